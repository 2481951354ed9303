"""`copm lesson`: one page on which to try lies."""
