"""Internal: ways to make and compare points in the unit cube. Plain functions of arrays."""
