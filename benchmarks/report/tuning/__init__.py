"""The tables on tuning models."""
