"""Internal: from an Optuna study to arrays, and from a proposal back to a trial."""
