"""Operating-system services: worker processes, time limits, ports, SQLite files and notebook hooks."""
