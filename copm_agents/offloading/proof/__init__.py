"""`copm prove`: symbolic execution of a mechanism on every menu at once, and asking z3 for a user who gains."""
