"""What each bid would bring a bidder, an owner or a coalition, as the verifier sees it."""
