"""Scenario files, tables and generators, into a checked world."""
