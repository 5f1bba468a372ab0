"""Runs a trial's instances one by one, and stops the trial once it is unlikely to win."""
