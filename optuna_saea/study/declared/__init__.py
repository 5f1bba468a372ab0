"""What the user declares and reports: limits, tolerances and measures."""
