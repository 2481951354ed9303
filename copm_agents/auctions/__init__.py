"""Sealed-bid auctions. It imports nothing of `offloading`, and its rooms have the same names."""
