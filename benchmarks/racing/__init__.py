"""Tuning where each trial is a mean over folds, seeds or instances. Budgets count single runs."""
