"""Teaching: one decision explained, the lesson page, and the class game."""
