"""Speed and memory, measured beside the peers in one run: `python -m perf`."""
