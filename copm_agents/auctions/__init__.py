"""Sealed-bid auctions: the shelf, the audit, the repair and the proof. They need no simulation."""
