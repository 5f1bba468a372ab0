"""What a sampler did, from the notes on a study's trials. Figures need the `plots` extra."""

from optuna_saea.visualization.dashboard import DashboardCallback
from optuna_saea.visualization.figures import plot_choices, plot_predictions
from optuna_saea.visualization.records import TrialRecord, trial_records

__all__ = ["DashboardCallback", "TrialRecord", "plot_choices", "plot_predictions", "trial_records"]
