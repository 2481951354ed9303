"""What the package asks of the machine: worker processes, time limits, ports, SQLite files and notebook hooks."""
