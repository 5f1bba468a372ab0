"""Benchmarks of the samplers: `python -m benchmarks --help`."""
