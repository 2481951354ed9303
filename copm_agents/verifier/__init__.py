"""Incentive-compatibility checks for any agent's utility. Independent of menus and bids.

docs/verifier.md explains the method. `view.py` is all that a mechanism or an auction has to provide.
"""
