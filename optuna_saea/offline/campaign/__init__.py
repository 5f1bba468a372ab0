"""Optimising from a sheet: its rows as a study, the next experiments, and the predicted front."""
