"""Studies of auctions: their plans, their tables of bidders and their jobs."""
