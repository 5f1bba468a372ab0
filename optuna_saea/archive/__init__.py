"""Internal: a study as algorithms see it. Arrays only, with no knowledge of Optuna."""

from optuna_saea.archive.archive import Archive, Proposal, Step

__all__ = ["Archive", "Proposal", "Step"]
