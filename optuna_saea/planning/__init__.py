"""Internal: the path of one trial, from reading the study to publishing a proposal."""
