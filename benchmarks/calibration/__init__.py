"""Fitting simulators to data."""
