"""The one model of trials that each ran some of the same instances, such as folds or seeds."""
