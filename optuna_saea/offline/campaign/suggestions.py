"""The experiments to run next."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import optuna
import pandas as pd
from optuna.trial import TrialState

from optuna_saea.belief.model import TooFewTrialsError
from optuna_saea.checks import check_int
from optuna_saea.offline.campaign.choosing import choose
from optuna_saea.offline.campaign.forecast import Forecast
from optuna_saea.offline.campaign.measurements import Measurements
from optuna_saea.offline.campaign.record import ROW, Campaign, search_space
from optuna_saea.offline.campaign.searching import search
from optuna_saea.offline.errors import TableError, listing, progress, quietly, warn
from optuna_saea.offline.sheets.columns import DEVIATION, PREDICTED
from optuna_saea.study.notes import read_note
from optuna_saea.study.reader import read_archive
from optuna_saea.study.space import Space

_REMARKS = {
    "startup": "Exploratory, since the sampler has too few results to follow a model",
    "repeat": "Already in the table, since no untried experiment is left",
}


def suggest(
    study: optuna.Study, n: int = 1, *, std: bool = False, show_progress_bar: bool = False
) -> pd.DataFrame:
    """The next `n` experiments: each input, then "predicted NAME" for each objective and limit.

    The index holds the numbers of the new, running trials, for `study.tell`. Predictions are those
    of `optuna_saea.predict`, and need three results.

    Args:
        study: From `study_from_table`, or any other. Its sampler makes the proposals.
        n: How many. A list to choose among may hold fewer.
        std: Also give each prediction's standard deviation, as "std NAME".
        show_progress_bar: Show one if it takes a while.
    """
    measurements, n = Measurements(study), check_int("n", n, 1)
    if not (space := search_space(study)):
        raise TableError("The study has no parameters to suggest.")
    forecast = _forecast(measurements)
    if measurements.campaign and not measurements.campaign.candidates:
        pooled = measurements.study_of_results(pooled=True)
        archive = read_archive(pooled, Space(space), np.random.default_rng(0))
        measurements.warn_of_search(archive.numbers.tolist())
    turns = progress(range(n), "Suggesting", show_progress_bar)
    numbers = [number for _, number in zip(turns, _asked(study, measurements), strict=False)]
    if not numbers:
        raise TableError("Every listed experiment is already running.")
    if len(numbers) < n:
        warn(f"The list has only {len(numbers)} experiments left.")
    every = study.get_trials(deepcopy=False)
    trials = [every[number] for number in numbers]
    notes = list(map(read_note, trials))
    for choice, remark in _REMARKS.items():
        if places := [at for at, note in enumerate(notes, 1) if note and note.choice == choice]:
            warn(f"{remark}: suggestion {listing(places)}.")
    frame = pd.DataFrame([trial.params for trial in trials], pd.Index(numbers, name="trial"))
    if forecast:
        found = forecast.at([trial.params for trial in trials])
        measurements.warn_of_leaps({name: mean for name, (mean, _) in found.items()})
        parts = enumerate([PREDICTED, DEVIATION][: 1 + bool(std)])
        frame = frame.assign(
            **{start + name: own[at] for at, start in parts for name, own in found.items()}
        )
    return frame


def _forecast(measurements: Measurements) -> Forecast | None:
    try:
        return Forecast(measurements)
    except TooFewTrialsError:
        return None
    except np.linalg.LinAlgError as error:
        warn(f"There are no predictions, because their model failed: {error}")
        return None


def _asked(study: optuna.Study, measurements: Measurements) -> Iterator[int]:
    """The numbers of new trials. Those that the user has enqueued come first."""
    campaign = measurements.campaign
    space = search_space(study) if campaign is None else campaign.covering
    while campaign is None or study.get_trials(False, [TrialState.WAITING]):
        yield study.ask(space).number
    for params, fields in _proposals(study, campaign, measurements):
        fields["system_attrs"] = fields.get("system_attrs", {}) | {"fixed_params": params}
        study.add_trial(optuna.create_trial(state=TrialState.WAITING, **fields))
        yield study.ask(space).number


def _proposals(
    study: optuna.Study, campaign: Campaign, measurements: Measurements
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    if any(trial.state == TrialState.WAITING for trial in measurements.trials):
        measurements = Measurements(study)  # They are running now.
    if campaign.candidates is None:
        for params, attributes in search(campaign, measurements, study.sampler):
            yield params, {"system_attrs": attributes}
        return
    seed = getattr(study.sampler, "_seed", None)
    rng = np.random.default_rng(None if seed is None else [seed, len(measurements.trials)])
    with quietly():
        forecast = _forecast(measurements)  # Its own, because choices change its doubts.
    if forecast is None:
        raise TableError("Choosing among rows needs a model of at least three results.")
    for row, params in choose(campaign, measurements, forecast, rng):
        yield params, {"user_attrs": {ROW: row}}
