"""What each bid would bring a bidder, an owner or a coalition, and so its best lie."""
