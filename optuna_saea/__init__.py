"""Optuna samplers for objectives that are expensive to evaluate."""

from optuna_saea import compatibility
from optuna_saea.answers.comparison import Comparison
from optuna_saea.answers.explanation import Explanation, explain
from optuna_saea.answers.limits.status import LimitStatus
from optuna_saea.answers.prediction import Prediction, predict, predict_feasibility
from optuna_saea.answers.recommendation import Recommendation, recommend, recommend_front
from optuna_saea.answers.sensitivities import Sensitivity
from optuna_saea.answers.stopping import StopWhenSettled
from optuna_saea.racing.cross_validation import race_cv
from optuna_saea.racing.race import race
from optuna_saea.samplers.atdsc import ATDSCSampler
from optuna_saea.samplers.sacbas import SACBASSampler
from optuna_saea.samplers.saeda import SAEDASampler
from optuna_saea.samplers.saho import ELDRSAHOSampler, SAHOSampler
from optuna_saea.samplers.surrogate import SurrogateSampler
from optuna_saea.samplers.update_success import UpdateSuccessSampler
from optuna_saea.study.declared.limits import set_limits
from optuna_saea.study.declared.measures import report_measures
from optuna_saea.study.declared.tolerances import set_tolerances

__version__ = "0.5.0"

__all__ = [
    "ATDSCSampler",
    "Comparison",
    "ELDRSAHOSampler",
    "Explanation",
    "LimitStatus",
    "Prediction",
    "Recommendation",
    "SACBASSampler",
    "SAEDASampler",
    "SAHOSampler",
    "Sensitivity",
    "StopWhenSettled",
    "SurrogateSampler",
    "UpdateSuccessSampler",
    "explain",
    "predict",
    "predict_feasibility",
    "race",
    "race_cv",
    "recommend",
    "recommend_front",
    "report_measures",
    "set_limits",
    "set_tolerances",
]

compatibility.register_old_names()
compatibility.register_records(__name__)
