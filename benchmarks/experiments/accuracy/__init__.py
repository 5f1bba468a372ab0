"""The answers against the truth."""
