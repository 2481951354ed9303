"""What a bidder gets and pays, and what that is worth."""
