"""explain: what a study has shown, in plain words."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_saea.belief import effects
from optuna_saea.belief.assumptions import assumptions_of
from optuna_saea.belief.model import StudyModel
from optuna_saea.belief.posterior import BAND
from optuna_saea.belief.progress import Progress
from optuna_saea.belief.recommendation import (
    Recommendation,
    as_floats,
    believed_front,
    best_observed,
    model_if_any,
)
from optuna_saea.belief.regression import Skill
from optuna_saea.belief.slices import central_trial
from optuna_saea.belief.stopping import PATIENCE, TOLERANCE
from optuna_saea.belief.view import NoModelError, Params, StudyView, check_arguments
from optuna_saea.belief.words import counted, listed, value_text, wrapped
from optuna_saea.study.history import objective_names

_WIDTH = 100
_LEAST_JUDGED = 10  # Trials, in the latest third of a study.
_GOOD, _FAIR = 0.8, 0.5
_MOST_ASSUMPTIONS = 8


@dataclass(frozen=True)
class Explanation:
    """What `explain` found. Print it to read it. A field is empty or None if it does not apply.

    Attributes:
        recommendations: The trial to take or, for several objectives, the believed front.
        noisy: Whether the values are noisy. None if the trials cannot tell.
        rank_correlations: For each objective, between its values and their cross-validated
            predictions.
        importances: Each parameter's share of the predicted variation, highest first; the mean
            over the objectives whose model is better than chance.
        at_bounds: "low" or "high", for each parameter whose best values lie at that bound.
        assumptions: What a sampler of ours would assume, a sentence or two each.
        improving: Whether the latest third of the trials, or the last 50, brought over 1% of the
            gain, or halved a positive loss.
    """

    recommendations: list[Recommendation]
    noisy: bool | None
    rank_correlations: list[float]
    importances: dict[str, float]
    at_bounds: dict[str, str]
    assumptions: list[str]
    improving: bool | None
    _paragraphs: list[str] = field(repr=False)

    def __str__(self) -> str:
        return "\n".join(lines_of(self, _WIDTH))


def lines_of(explanation: Explanation, width: int) -> list[str]:
    return [line for each in explanation._paragraphs for line in ["", *wrapped(each, width)]][1:]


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
    model, front = model_if_any(view, noisy), []
    with contextlib.suppress(NoModelError):
        front = believed_front(view, model)
    if len(study.directions) == 1:
        front = [as_floats(each) for each in front[:1]]
    assumptions = assumptions_of(view.reading)
    posteriors = model.posteriors if model else []
    skills = [posterior.regression.skill for posterior in posteriors]
    # Where nothing is predicted, noise would leave no sign.
    verdicts = [
        "unknown" if noisy is None and p.noise == "none" and not skill.beats_chance else p.noise
        for p, skill in zip(posteriors, skills, strict=True)
    ]
    shares, at_bounds = _effects(model, front, skills) if model else ({}, {})
    improving, progress = _progress(view)
    paragraphs = [
        " ".join([*_choice(view, front), *_noise(study, verdicts, front, noisy)]),
        _skill(model, skills) if model else "",
        _parameters(model, shares, at_bounds) if model and shares else "",
        _listing(assumptions) if assumptions else "",
        progress,
    ]
    if noisy is None and ("noisy" in verdicts or set(verdicts) == {"none"}):
        noisy = "noisy" in verdicts
    return Explanation(
        recommendations=front,
        noisy=noisy,
        rank_correlations=[skill.correlation for skill in skills],
        importances=shares,
        at_bounds=at_bounds,
        assumptions=assumptions,
        improving=improving,
        _paragraphs=list(filter(None, paragraphs)),
    )


def _effects(
    model: StudyModel, front: list[Recommendation], skills: list[Skill]
) -> tuple[dict[str, float], dict[str, str]]:
    telling = np.array([skill.beats_chance for skill in skills])
    if not telling.any():
        return {}, {}
    shares = effects.importances(model) * telling
    means = shares.sum(axis=1) / telling.sum()
    at_bounds: dict[str, str] = {}
    order = np.argsort(-means, kind="stable").tolist()
    for column in order:
        name, moved = model.space.names[column], shares[column] >= effects.LEAST_IMPORTANCE
        if front and moved.any() and name not in model.view.latest_enqueued:
            bound = effects.bound_of_best(model, central_trial(front, model.signs), name, moved)
            at_bounds |= {name: bound} if bound else {}
    return {model.space.names[column]: float(means[column]) for column in order}, at_bounds


def _choice(view: StudyView, front: list[Recommendation]) -> Iterator[str]:
    if view.fixed:
        yield f"Only the trials with {view.fixed_text} are considered."
    if not front:
        why = view.why_none_is_eligible() or "none is complete and feasible"
        yield f"There is no trial to take yet: {why}."
        return
    numbers = listed((str(each.trial.number) for each in front), most=10)
    if len(view.study.directions) == 1:
        yield from _single_choice(view, front[0].trial)
    elif len(front) == 1:
        yield f"Take trial {numbers}: no other is better in any objective."
    else:
        yield f"The best trade-offs between the objectives are trials {numbers}."
    unmeasured = {
        each.trial.number: view.unmeasured_names(view.row_of(each.trial)) for each in front
    }
    if lacking := [str(number) for number, names in unmeasured.items() if names]:
        names = list(dict.fromkeys(name for own in unmeasured.values() for name in own))
        yield (
            f"Trial{'s' * (len(lacking) > 1)} {listed(lacking)} did not measure "
            f"{listed(names, 'or')}, which the other trials suggest will hold."
        )


def _single_choice(view: StudyView, trial: FrozenTrial) -> Iterator[str]:
    params = [f"{name}={value_text(value)}" for name, value in trial.params.items()]
    with_params = f" with {listed(params, most=10)}" if params else ""
    yield f"Take trial {trial.number}, which gave {value_text(trial.value)}{with_params}."
    if (best := best_observed(view)).number != trial.number:
        yield f"Trial {best.number} gave {value_text(best.value)}, but was probably lucky."
    # Optuna knows only of broken constraints, so say why its `best_trial` is passed over.
    standing, losses = view.standing, view.reading.facts.results[:, 0]
    rows = np.flatnonzero(standing.complete & ~standing.broken & view.has_fixed_values)
    if losses[row := rows[losses[rows].argmin()]] < losses[view.row_of(best)]:
        other = view.trials[row]
        why = "the objective as it is now would refuse it"
        if standing.current[row]:
            names = listed(view.unmeasured_names(row), "or")
            why = f"it did not measure {names}, and may not be feasible"
        yield f"Trial {other.number} gave {value_text(other.value)}, but {why}."


def _noise(
    study: Study, verdicts: Sequence[str], front: list[Recommendation], told: bool | None
) -> list[str]:
    names, sentences = objective_names(study), []
    for verdict in ("noisy", "unclear", "none"):
        columns = [column for column, own in enumerate(verdicts) if own == verdict]
        if not columns:
            continue
        subject = "The values"
        if len(columns) < len(names):
            subject += f" of {listed(names[column] for column in columns)}"
        if verdict == "none":
            state = "show no sign of noise" if told is None else "are taken to have no noise"
            sentences.append(f"{subject} {state}.")
        elif verdict == "unclear":
            sentences.append(
                f"{subject} scatter between similar trials. That may be noise or a rugged "
                "objective, so they are taken as measured; running a good trial again would tell."
            )
        else:
            sentences.append(f"{subject} {'look' if told is None else 'are taken to be'} noisy.")
            if len(names) == 1 and front and front[0].std > 0:
                sentences.append(
                    f"On average, expect {value_text(front[0].mean)} of trial "
                    f"{front[0].trial.number}, give or take {BAND * front[0].std:.2g}."
                )
    return sentences


def _skill(model: StudyModel, skills: list[Skill]) -> str:
    names, parts = objective_names(model.study), []
    for name, (correlation, beats_chance) in zip(names, skills, strict=True):
        word = "good" if correlation >= _GOOD else "fair" if correlation >= _FAIR else "poor"
        subject, figure = f" for {name}" * (len(names) > 1), f"rank correlation {correlation:.2f}"
        parts.append(
            f"{word}{subject} ({figure})" if beats_chance else f"not better than chance{subject}"
        )
    trials = counted(len(model.trials), "complete trial")
    return f"At predicting unseen trials, a model of the {trials} is {listed(parts)}."


def _parameters(model: StudyModel, shares: dict[str, float], at_bounds: dict[str, str]) -> str:
    constant = list(compress(model.space.names, ~effects.varied(model)))
    held = {*constant, *compress(model.space.names, ~model.domain.free)}
    shares = {name: share for name, share in shares.items() if name not in held}
    minor = [name for name, share in shares.items() if share < effects.LEAST_IMPORTANCE]
    major = [f"{name} ({share:.0%})" for name, share in shares.items() if name not in minor]
    sentences = [f"What matters most: {listed(major)}."] if major and len(shares) > 1 else []
    if major and minor:
        sentences.append(f"It sees little effect of {listed(minor)}.")
    if constant:
        sentences.append(f"It cannot judge {listed(constant)}, which never varied.")
    axes, names = model.space.axes, model.space.names
    ends = dict(zip(names, model.space.to_columns(np.array([axes.low, axes.high])), strict=True))
    found = [
        f"the {'lower' if bound == 'low' else 'upper'} bound of {name} "
        f"({value_text(ends[name][bound == 'high'])})"
        for name, bound in at_bounds.items()
    ]
    if found:
        ranges = "that range" if len(found) == 1 else "those ranges"
        sentences.append(f"The best values lie at {listed(found)}: widen {ranges} if you can.")
    return " ".join(sentences)


def _listing(assumptions: list[str]) -> str:
    items = assumptions[:_MOST_ASSUMPTIONS]
    if more := len(assumptions) - len(items):
        items.append(f"{more} more, which are in `.assumptions`.")
    return "\n- ".join(["A sampler of optuna_saea would assume:", *items])


def _progress(view: StudyView) -> tuple[bool | None, str]:
    """Of the search at the latest trial's fixed values, unless others were asked about."""
    if not view.fixed and view.latest_enqueued:
        view = StudyView(view.study, view.latest_enqueued)
    progress = Progress(view)
    trials = [trial for trial in progress.trials if trial.number not in progress.elsewhere]
    if (count := min((len(trials) + 1) // 3, PATIENCE)) < _LEAST_JUDGED:
        return None, ""
    latest = trials[-count:]
    share = progress.share_of(latest)
    amount = f"{share:.0%}" if share > TOLERANCE else f"under {TOLERANCE:.0%}" if share else "none"
    deed = f"brought {amount} of its gain"
    improving = share > TOLERANCE or progress.is_still_falling(latest)
    if improving and share <= TOLERANCE:
        deed = "at least halved its best value"
    state = "is still improving" if improving else "is not improving at present"
    return improving, f"The study {state}: its last {count} trials {deed}."
