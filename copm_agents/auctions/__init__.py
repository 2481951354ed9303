"""Sealed-bid auctions. It imports nothing of `offloading`, and its subpackages have the same names."""
