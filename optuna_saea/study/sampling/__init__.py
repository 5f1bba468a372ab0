"""What only a sampler needs of a reading: the archive, costs, outputs and the user's rules."""
