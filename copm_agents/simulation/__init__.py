"""The Mesa model. `agents.py` and `model.py` show the whole of it."""
