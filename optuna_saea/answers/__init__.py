"""Internal: questions to the model of a study, and their words. Nothing here fits a model."""
