"""The words of an explanation, apart from those on limits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from optuna.study import Study

from optuna_saea.answers import effects
from optuna_saea.answers.limits.words import what_blocks
from optuna_saea.answers.progress import Progress
from optuna_saea.answers.recommendation import Recommendation, best_observed
from optuna_saea.answers.stopping import PATIENCE, TOLERANCE
from optuna_saea.answers.view import StudyView
from optuna_saea.model.configurations import Configurations
from optuna_saea.model.distribution import BAND
from optuna_saea.model.kriging.regression import Skill
from optuna_saea.study.trials.history import objective_names
from optuna_saea.text import counted, listed, percent, value_text

_LEAST_JUDGED = 10  # Trials, in the latest third of a study.
# The least rank correlations that are called good and fair.
_GOOD = 0.8
_FAIR = 0.5
_MOST_ASSUMPTIONS = 8


def recommendation_sentences(view: StudyView, front: list[Recommendation]) -> Iterator[str]:
    if view.fixed:
        yield f"Only the trials with {view.fixed_text} are considered."
    if view.reading.request.nominal or view.narrowed:
        yield f"The answers are for {view.imposed_text}."
    if not front:
        why = view.why_none_is_eligible() or "none is complete and feasible"
        yield f"There is no trial to take yet: {why}."
        yield from what_blocks(view)
        return
    numbers = listed((str(each.trial.number) for each in front), most=10)
    if len(view.study.directions) == 1:
        yield from _single_recommendation(view, front[0])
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


def _single_recommendation(view: StudyView, found: Recommendation) -> Iterator[str]:
    trial = found.trial
    standing = view.standing
    losses = view.reading.facts.results[:, 0]
    params = [f"{name}={value_text(value)}" for name, value in trial.params.items()]
    with_params = f" with {listed(params, most=10)}" if params else ""
    yield f"Take trial {trial.number}, which gave {value_text(trial.value)}{with_params}."
    own_row = view.row_of(trial)
    is_unsure = found.feasibility < 1 and view.reading.scatter is None
    if is_unsure and not standing.unmeasured[own_row]:
        chance = percent(found.feasibility)
        yield f"Runs with like parameters can differ, so its chance to be feasible is {chance}."
    best = best_observed(view, view.eligible)
    if best.number != trial.number:
        yield f"Trial {best.number} gave {value_text(best.value)}, but was probably lucky."

    # Say why Optuna's `best_trial` is passed over. It knows only what was broken at the time.
    passed = np.array([all(c <= 0 for c in each.constraints.values()) for each in view.trials])
    rows = np.flatnonzero(standing.complete & passed & view.has_fixed_values)
    if len(rows) == 0:
        return
    row = rows[losses[rows].argmin()]
    if losses[row] < losses[view.row_of(best)]:
        other = view.trials[row]
        yield f"Trial {other.number} gave {value_text(other.value)}, but {fault_of(view, row)}."


def fault_of(view: StudyView, row: int) -> str:
    """Returns a clause on why a complete trial is not eligible."""
    standing = view.standing
    constraints = view.reading.constraints
    if not standing.current[row]:
        return "the objective as it is now would refuse it"
    if standing.broken[row]:
        names = constraints.names_among(constraints.observations[row] > 0)
        return f"it breaks today's limit on {listed(names)}"
    if standing.unmeasured[row]:
        names = view.unmeasured_names(row)
        return f"it did not measure {listed(names, 'or')}, and may not be feasible"
    share = np.floor(1e3 * np.nan_to_num(standing.yields[row])) / 1e3  # Never up to the target.
    return f"only {percent(share)} of its copies would pass"


def noise_sentences(
    study: Study, verdicts: Sequence[str], front: list[Recommendation], told: bool | None
) -> list[str]:
    """Returns the sentences on noise.

    `verdicts` has a word for each objective's noise. `told` is the user's `noisy`.
    """
    names = objective_names(study)
    sentences = []
    has_noisy_limit = any(each.feasibility < 1 for each in front)
    for verdict in ("noisy", "unclear", "none"):
        columns = [column for column, own in enumerate(verdicts) if own == verdict]
        if not columns:
            continue
        subject = "The objective's values" if has_noisy_limit else "The values"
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


def skill_paragraph(view: StudyView, skills: list[Skill]) -> str:
    names = objective_names(view.study)
    parts = []
    for name, (correlation, beats_chance) in zip(names, skills, strict=True):
        subject = f" for {name}" if len(names) > 1 else ""
        if beats_chance:
            parts.append(f"{_grade(correlation)}{subject} (rank correlation {correlation:.2f})")
        else:
            parts.append(f"not better than chance{subject}")
    trials = counted(int(view.reading.is_modelled.sum()), "complete trial")
    if view.reading.outcomes.instances:
        trials = "complete and the stopped trials"
    return f"At predicting unseen trials, a model of the {trials} is {listed(parts)}."


def _grade(correlation: float) -> str:
    if correlation >= _GOOD:
        return "good"
    return "fair" if correlation >= _FAIR else "poor"


def parameters_paragraph(configurations: Configurations, found: effects.Effects) -> str:
    if not found.importances:
        return ""
    constant = list(compress(configurations.space.names, ~effects.varied(configurations)))
    held = {*constant, *compress(configurations.space.names, ~configurations.domain.free)}
    shares = {name: share for name, share in found.importances.items() if name not in held}
    minor = [name for name in shares if name in found.minor]
    major = [f"{name} ({share:.0%})" for name, share in shares.items() if name not in minor]
    sentences = []
    if major and len(shares) > 1:
        to_what = ", to the value or to a binding limit" if found.n_limits else ""
        sentences.append(f"What matters most{to_what}: {listed(major)}.")
    if major and minor and found.is_whole:
        sentences.append(f"It sees little effect of {listed(minor)}.")
    if constant:
        sentences.append(f"It cannot judge {listed(constant)}, which never varied.")
    axes = configurations.space.axes
    names = configurations.space.names
    ends = dict(
        zip(names, configurations.space.to_columns(np.array([axes.low, axes.high])), strict=True)
    )
    ends_reached = [
        f"the {'lower' if bound == 'low' else 'upper'} bound of {name} "
        f"({value_text(ends[name][bound == 'high'])})"
        for name, bound in found.at_bounds.items()
    ]
    if ends_reached:
        ranges = "that range" if len(ends_reached) == 1 else "those ranges"
        sentences.append(
            f"The best values lie at {listed(ends_reached)}: widen {ranges} if you can."
        )
    return " ".join(sentences)


def assumptions_paragraph(assumptions: list[str]) -> str:
    items = assumptions[:_MOST_ASSUMPTIONS]
    if more := len(assumptions) - len(items):
        items.append(f"{more} more, which are in `.assumptions`.")
    return "\n- ".join(["A sampler of optuna_saea would assume:", *items])


def progress_of(view: StudyView) -> tuple[bool | None, str]:
    """Returns whether the study still improves (None if it is too short), and a sentence on that.

    It speaks of the search at the latest trial's fixed values, unless others were asked about.
    """
    if not view.fixed and view.latest_enqueued:
        view = StudyView(view.study, view.latest_enqueued)
    progress = Progress(view)
    trials = [trial for trial in progress.trials if trial.number not in progress.elsewhere]
    count = min((len(trials) + 1) // 3, PATIENCE)
    if count < _LEAST_JUDGED:
        return None, ""
    latest = trials[-count:]
    share = progress.share_of(latest)
    improving = share > TOLERANCE or progress.is_still_falling(latest)
    if share > TOLERANCE:
        deed = f"brought {share:.0%} of its gain"
    elif improving:
        deed = "at least halved its best value"
    elif share:
        deed = f"brought under {TOLERANCE:.0%} of its gain"
    else:
        deed = "brought none of its gain"
    state = "is still improving" if improving else "is not improving at present"
    return improving, f"The study {state}: its last {count} trials {deed}."
