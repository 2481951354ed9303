"""Results on disk: written atomically, never over a user's file, and with a record for reruns."""
