"""The one reader that every command shares: files as people save them, into checked columns in our units."""
