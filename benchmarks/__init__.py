"""Speed and memory, against the targets in docs/performance.md. Run it as `python -m benchmarks [PART ...]`."""
