"""Many calls of `report_measures` on one trial: at once, and one after another."""

import math
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import optuna
import pytest
from optuna.trial import FixedTrial

from optuna_saea import report_measures, set_limits
from tests.helpers import open_storage


def limited(names, storage=None):
    study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler())
    set_limits(study, dict.fromkeys(names, (None, 10)))
    return study


def measures_of(trial):
    return trial.user_attrs["optuna_saea:measures"]["values"]


def constraints_for(measures):
    return {f"optuna_saea:{name}:high": value - 10 for name, value in measures.items()}


def delay(monkeypatch, owner, method):
    """Lets other threads run just before each call, as a slow storage does."""
    original = getattr(owner, method)

    def delayed(*arguments, **options):
        time.sleep(0.002)
        return original(*arguments, **options)

    monkeypatch.setattr(owner, method, delayed)


def report_at_once(trials):
    """Each of four threads reports its own measure thrice, and one that all of them share."""
    barrier = threading.Barrier(4)

    def report(trial, name):
        barrier.wait()
        for value in range(3):
            report_measures(trial, {name: value, "shared": ord(name) + value})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(report, trials, "abcd"))


@pytest.mark.parametrize("shares_object", [True, False])
def test_threads_lose_no_measure(storage_kind, tmp_path, monkeypatch, shares_object):
    study = limited([*"abcd", "shared"], open_storage(storage_kind, tmp_path))
    delay(monkeypatch, study._storage, "set_trial_user_attr")
    delay(monkeypatch, study._storage, "set_trial_system_attr")
    trial = study.ask()
    report_at_once(
        [trial if shares_object else optuna.Trial(study, trial._trial_id) for _ in "abcd"]
    )
    found = study.tell(trial, 0)
    measures = measures_of(found)
    assert measures == dict.fromkeys("abcd", 2) | {"shared": measures["shared"]}
    assert found.constraints == constraints_for(measures)


def test_threads_lose_no_measure_of_a_fixed_trial(monkeypatch):
    trial = FixedTrial({})
    delay(monkeypatch, trial, "set_user_attr")
    report_at_once([trial] * 4)
    assert measures_of(trial).keys() == {*"abcd", "shared"}


def test_two_objects_for_one_trial_take_turns(storage_kind, tmp_path):
    study = limited("ab", open_storage(storage_kind, tmp_path))
    first = study.ask()
    second = optuna.Trial(study, first._trial_id)
    for trial, measures in [(first, {"a": 1}), (second, {"a": 20, "b": 2}), (first, {"a": 1})]:
        report_measures(trial, measures)
    found = study.tell(first, 0)
    assert measures_of(found) == {"a": 1, "b": 2}
    assert found.constraints == constraints_for({"a": 1, "b": 2})


def test_limits_that_change_within_a_trial_reach_its_earlier_measures(storage_kind, tmp_path):
    study = limited("ab", open_storage(storage_kind, tmp_path))
    trial = study.ask()
    trial.set_constraint("own", 3)
    report_measures(trial, {"a": 1, "b": 20})
    set_limits(study, {"a": (None, 0), "c": (0, None)})
    report_measures(trial, {"d": 0})
    ours = {"optuna_saea:a:high": 1, "optuna_saea:b:high": 0, "optuna_saea:c:low": math.inf}
    assert trial.constraints == ours | {"own": 3}


def n_steps(n, storage, has_limits, are_distinct):
    """Counts the lines of Python that n reports run, in any package, after an earlier trial."""
    names = [f"m{index}" for index in range(n)]
    study = limited(names if has_limits else [], storage)
    earlier = study.ask()
    report_measures(earlier, dict.fromkeys(names, 0))
    study.tell(earlier, 0)
    trial = study.ask()
    count = 0

    def trace(frame, event, argument):
        nonlocal count
        count += 1
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        for value, name in enumerate(names):
            report_measures(trial, {name if are_distinct else "m0": value})
    finally:
        sys.settrace(previous)
    return count


@pytest.mark.parametrize("are_distinct", [False, True])
@pytest.mark.parametrize("has_limits", [False, True])
def test_the_work_is_linear_in_the_number_of_reports(
    storage_kind, tmp_path, has_limits, are_distinct
):
    storage = open_storage(storage_kind, tmp_path)
    few, many = (n_steps(n, storage, has_limits, are_distinct) for n in (10, 50))
    assert many < 5.2 * few


def test_a_misspelt_limit_is_looked_into_once_in_a_trial():
    study = limited(["strenght"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(4):
            trial = study.ask()
            for value in range(5):
                report_measures(trial, {"strength": value})
            study.tell(trial, 0)
    assert [warning.filename for warning in caught] == [__file__]
