"""Internal: the one model of a study, which every answer asks."""
