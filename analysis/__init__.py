"""From the studies in experiments/ to docs/findings.md. Run it as `python -m analysis`."""
