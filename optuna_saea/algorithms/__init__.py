"""Internal: one module an algorithm. Each turns an archive into one proposal."""
