"""Accuracy and speed, measured against the paper and the peers: `python -m benchmarks`."""
