"""SurrogateSampler's algorithm: a table of searches, and the models that they share."""
