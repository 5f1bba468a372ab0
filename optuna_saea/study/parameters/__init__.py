"""Optuna's distributions and choices, as numbers."""
