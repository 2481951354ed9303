"""Mechanisms: pure functions from a menu and a report to a decision."""
