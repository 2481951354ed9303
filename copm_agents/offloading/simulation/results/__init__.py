"""From the ledger of a run to its tables and measures."""
