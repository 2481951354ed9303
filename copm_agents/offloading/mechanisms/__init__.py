"""Mechanisms: from a menu and a report to a decision. The built-in ones are in `builtin`."""
