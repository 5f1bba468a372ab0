"""Internal: rules that are known in advance, with their solver and geometry."""
