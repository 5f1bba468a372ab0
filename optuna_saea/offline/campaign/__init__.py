"""Optimising from a sheet: its rows as a study, the next experiments, and the predicted front."""

from optuna_saea import compatibility

# A pickle imports its record's module directly, which passes through here and needs the extra.
compatibility.register_records("optuna_saea.offline")
