"""What a model of a whole study believes: predictions, and the trial to take."""
