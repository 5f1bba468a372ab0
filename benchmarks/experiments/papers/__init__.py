"""The papers' own experiments, repeated."""
