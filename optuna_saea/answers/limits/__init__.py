"""Which limits hold a design back, and what they cost."""
