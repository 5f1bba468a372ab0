"""Kriging of one quantity, with calibrated deviations and an estimate of its noise."""
