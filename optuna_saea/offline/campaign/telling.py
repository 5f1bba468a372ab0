"""Finishes a proposed experiment from Python."""

from collections.abc import Mapping

import optuna
from optuna.trial import FrozenTrial, TrialState

from optuna_saea.checks import check_int, check_names
from optuna_saea.offline.campaign.record import goals_of
from optuna_saea.offline.campaign.trials import running_trial
from optuna_saea.offline.errors import TableError, is_finite, listing
from optuna_saea.study.measures import report_measures


def tell_results(study: optuna.Study, number: int, results: Mapping[str, float]) -> FrozenTrial:
    """Reports an experiment's results as measures, and tells the objectives that follow from them.

    Args:
        study: From `study_from_table`.
        number: Of a running trial, as in the index of `suggest`'s proposals.
        results: A number for each measured column with a goal or a limit. Others are kept too.

    Raises:
        TableError: The trial is not running, or a result is missing. Nothing is changed.
    """
    goals, trials = goals_of(study), study.get_trials(deepcopy=False)
    number, results = check_int("number", number, 0), check_names("results", results, "numbers")
    if number >= len(trials) or trials[number].state != TrialState.RUNNING:
        raise TableError(f"Trial {number} is not running, so it takes no results.")
    outcomes = trials[number].params | dict(results)
    if lacking := [name for name in goals.columns if not is_finite(outcomes.get(name))]:
        raise TableError(
            f"`results` needs a finite number for {listing(lacking)}. For a run that failed, call "
            f"study.tell({number}, state=optuna.trial.TrialState.FAIL)."
        )
    trial = running_trial(study, trials[number])
    report_measures(trial, {name: outcomes[name] for name in [*results, *goals.columns]})
    return study.tell(trial, [each.value(outcomes) for each in goals.objectives])
