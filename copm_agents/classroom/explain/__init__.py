"""`copm explain`: one decision, as tables and in words."""
