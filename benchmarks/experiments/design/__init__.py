"""Design under constraints."""
