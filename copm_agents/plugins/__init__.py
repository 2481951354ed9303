"""Users' own code, given as FILE.py:name or as a Python callable: loading it, and giving it its parameters."""
