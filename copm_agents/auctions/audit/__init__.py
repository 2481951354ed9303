"""The best lie of each bidder, owner and coalition of one table."""
