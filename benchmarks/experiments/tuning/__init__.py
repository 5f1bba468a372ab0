"""Tuning models, and choosing experiments from tables."""
