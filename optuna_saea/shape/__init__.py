"""Internal: what the objective will ask for, learned from what it has asked. Arrays only."""
