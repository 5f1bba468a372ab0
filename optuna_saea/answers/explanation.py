"""explain: what a study has shown, in plain words."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, field

from optuna.study import Study

from optuna_saea.answers.effects import Effects, effects_of
from optuna_saea.answers.limits.status import (
    LimitStatus,
    limit_statuses,
    nearest_to_feasible,
    yield_loss,
)
from optuna_saea.answers.limits.words import limits_paragraph, yield_paragraph
from optuna_saea.answers.recommendation import (
    Recommendation,
    as_floats,
    believed_front,
    modelled_objectives,
)
from optuna_saea.answers.slices import central_trial
from optuna_saea.answers.view import StudyView, check_arguments
from optuna_saea.answers.words import paragraphs
from optuna_saea.answers.words.assumptions import assumptions_of
from optuna_saea.answers.words.racing import racing_paragraph, runs_of
from optuna_saea.model.configurations import Params
from optuna_saea.model.errors import NoModelError
from optuna_saea.model.quantity import Quantity
from optuna_saea.study.mistakes import mistakes_in
from optuna_saea.text import wrapped

_WIDTH = 100


@dataclass(frozen=True)
class Explanation:
    """What `explain` found. Print it to read it. A field is empty or None if it does not apply.

    Attributes:
        recommendations: The trial to take or, for several objectives, the believed front.
        noisy: Whether the values are noisy. None if the trials cannot tell.
        rank_correlations: For each objective, between its values and their cross-validated
            predictions.
        importances: Each parameter's share of the predicted variation, highest first; the mean
            over the objectives whose model is better than chance. Its share in a binding limit
            counts instead, if that is larger.
        at_bounds: "low" or "high", for each parameter whose best values lie at that bound, so that
            a wider range would help. With one objective, the other floats may follow it along the
            limits that bind. It is left out if a limit, a failure or a rule stops it there.
        assumptions: What a sampler of ours would assume, a sentence or two each.
        improving: Whether the latest third of the trials, or the last 50, brought over 1% of the
            gain, or halved a positive loss.
        limits: For each limit and constraint, how the trial to take stands to it. With several
            objectives that is the middle of the front, and with nothing feasible the nearest trial.
        predicted_yield: Under `set_tolerances`, the share of that trial's copies that pass.
        costliest_limit: The limit or constraint that most of its copies break.
        costliest_parameter: The parameter whose scatter costs most of its yield.
        saved_runs: Under `race`, the runs of single instances that stopping trials has saved.
    """

    recommendations: list[Recommendation]
    noisy: bool | None
    rank_correlations: list[float]
    importances: dict[str, float]
    at_bounds: dict[str, str]
    assumptions: list[str]
    improving: bool | None
    _paragraphs: list[str] = field(repr=False)
    limits: dict[str, LimitStatus] = field(default_factory=dict)
    predicted_yield: float | None = None
    costliest_limit: str | None = None
    costliest_parameter: str | None = None
    saved_runs: int | None = None

    def __str__(self) -> str:
        return "\n".join(lines_of(self, _WIDTH))


def lines_of(explanation: Explanation, width: int) -> list[str]:
    """Its paragraphs, wrapped, with an empty line between them."""
    lines = []
    for paragraph in explanation._paragraphs:
        lines += ["", *wrapped(paragraph, width)]
    return lines[1:]


def explain(study: Study, *, noisy: bool | None = None, fixed: Params | None = None) -> Explanation:
    """What a study has shown: `print(explain(study))` gives half a page of plain words.

    Args:
        study: Any study, whichever sampler made it, and however few trials it has.
        noisy: Whether the same parameters can give different values. By default the trials tell.
        fixed: Speak of the best among the trials with these values, such as `{"mesh": "fine"}`.

    Raises:
        ValueError: No complete trial has the `fixed` values.
    """
    check_arguments(study, noisy, fixed)
    view = StudyView(study, fixed)
    view.check_fixed()
    objectives = modelled_objectives(view, noisy)
    model = view.model(noisy) if objectives else None
    front = _front(view, noisy)

    centre = central_trial(front, view.reading.facts.signs) if front else None
    row = nearest_to_feasible(view) if centre is None else view.row_of(centre)
    limits = {}
    loss = None
    on_limits = []
    if row is not None and view.reading.constraints.names:
        limits = limit_statuses(view, row, [view.row_of(each.trial) for each in front], noisy)
        loss = yield_loss(view, row)
        if front:
            on_limits.append(limits_paragraph(view, row, limits))
            on_limits.append(yield_paragraph(view, row, loss, len(front)) if loss else "")

    binding = [name for name, status in limits.items() if status.binds]
    starred = None if row is None else view.trials[row]
    effects = effects_of(view, model, starred, binding) if model else Effects({}, set(), {})
    skills = [each.skill for each in objectives]
    verdicts = [_noise_verdict(each, noisy) for each in objectives]
    assumptions = assumptions_of(view.reading)
    improving, on_progress = paragraphs.progress_of(view)
    on_recommendation = paragraphs.recommendation_sentences(view, front)
    texts = [
        *(mistake.message for mistake in mistakes_in(view.reading)),
        " ".join([*on_recommendation, *paragraphs.noise_sentences(study, verdicts, front, noisy)]),
        *on_limits,
        racing_paragraph(view.reading),
        paragraphs.skill_paragraph(view, skills) if model else "",
        paragraphs.parameters_paragraph(model.configurations, effects) if model else "",
        paragraphs.assumptions_paragraph(assumptions) if assumptions else "",
        on_progress,
    ]
    runs = runs_of(view.reading.facts)
    if noisy is None and ("noisy" in verdicts or set(verdicts) == {"none"}):
        noisy = "noisy" in verdicts
    return Explanation(
        recommendations=front,
        noisy=noisy,
        rank_correlations=[skill.correlation for skill in skills],
        importances=effects.importances,
        at_bounds=effects.at_bounds,
        assumptions=assumptions,
        improving=improving,
        _paragraphs=list(filter(None, texts)),
        limits=limits,
        predicted_yield=loss.share if loss else None,
        costliest_limit=loss.limit if loss else None,
        costliest_parameter=loss.parameter if loss else None,
        saved_runs=runs[1] if runs else None,
    )


def _front(view: StudyView, noisy: bool | None) -> list[Recommendation]:
    """Empty if no trial is feasible."""
    with contextlib.suppress(NoModelError):
        front = believed_front(view, noisy)
        return front if len(view.study.directions) > 1 else [as_floats(front[0])]
    return []


def _noise_verdict(objective: Quantity, told: bool | None) -> str:
    """Its `Noise`, or "unknown" if its model predicts too little to show any."""
    is_blind = told is None and not objective.skill.beats_chance
    return "unknown" if is_blind and objective.noise == "none" else objective.noise
