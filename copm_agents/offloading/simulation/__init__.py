"""The Mesa model. Start with `agents.py` and `model.py`."""
