"""A table of bidders: reading one as people export it, and what in it is private."""
