"""Results on disk: whole or not at all, never over a file that is not ours, and with a record to run them again."""
