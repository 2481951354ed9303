"""Auctions: from bids to an allocation and payments. The built-in ones are in `builtin`."""
