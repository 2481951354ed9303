"""What holds for any agent's utility, written once. It knows nothing of menus or bids.

docs/verifier.md explains the method. `view.py` is all that a mechanism or an auction has to provide.
"""
