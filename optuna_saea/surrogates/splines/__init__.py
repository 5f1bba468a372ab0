"""One spline model of many responses, for constraints, measures and outputs."""
