"""Internal: each algorithm turns an archive into one proposal."""
