"""Best lies for a whole table of bidders, and for several tables or auctions."""
