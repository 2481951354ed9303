"""Best lies, properties, replays and counterexamples for a whole run."""
