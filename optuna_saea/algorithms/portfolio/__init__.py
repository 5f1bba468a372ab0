"""SurrogateSampler's algorithm: several searches share the trials according to their success."""
