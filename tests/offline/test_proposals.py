"""What proposals keep to, and what is said about them."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.storages.journal import JournalFileBackend, JournalStorage

import optuna_saea
from optuna_saea import SurrogateSampler
from optuna_saea.offline import (
    TableError,
    TableWarning,
    predict_front,
    search_space,
    study_from_table,
    suggest,
    tell_results,
)
from optuna_saea.offline.campaign.measurements import Measurements
from optuna_saea.offline.campaign.record import Campaign
from optuna_saea.offline.campaign.search import _copy
from optuna_saea.offline.cli import main
from optuna_saea.offline.drafting.sums import find_sums
from tests.offline.tables import BASE, ROWS, text_of, with_column

pytestmark = pytest.mark.filterwarnings("ignore::optuna_saea.offline.TableWarning")


def proposals(read, table, n=4, **arguments):
    return suggest(read(table, **{"sampler": SurrogateSampler(seed=0)} | arguments), n, std=True)


def points(frame):
    return set(zip(frame.Temp, frame.Time, strict=True))


@pytest.fixture
def mixture():
    shares = np.random.default_rng(0).dirichlet([2] * 4, 25).round(3) * 100
    frame = pd.DataFrame(shares.round(1), columns=list("ABCD")).assign(Heat=np.arange(25) % 7 * 9)
    return frame.assign(Yield=shares @ [3, 2, 1, 0] + frame.Heat / 9).to_csv(index=False)


@pytest.mark.parametrize("mark", ["", "failed"])
def test_running_and_failed_rows_are_not_proposed_again(read, mark):
    first = points(proposals(read, BASE))
    assert not first & points(proposals(read, BASE + text_of((*p, mark) for p in first)))


def test_proposals_have_their_columns_precision(read, sampler_class):
    table = text_of([("Temp", "Time", "Yield"), *((a + 0.5, b / 100, y) for a, b, y in ROWS)])
    frame = proposals(read, table, sampler=sampler_class(seed=0))
    assert frame.Temp.equals(frame.Temp.round(1))
    assert frame.Time.equals(frame.Time.round(2))
    assert len(points(frame)) == 4


def test_steps_choices_and_log_scales(read):
    table = with_column("Salt", ["Li", "Na", "K"])
    shaping = {"steps": {"Temp": 20}, "choices": {"Salt": ["na", "Cs"], "Time": [2.5, 7]}}
    frame = proposals(read, table, 12, **shaping)
    assert set(frame.Temp) <= {20, 40, 60, 80}
    assert (set(frame.Salt), set(frame.Time)) == ({"Na", "Cs"}, {2.5, 7})
    assert not frame[["Temp", "Time", "Salt"]].duplicated().any()
    doses = [("Dose", "Yield"), *((f"1e-{n}", -((n - 3.5) ** 2)) for n in range(7))]
    assert 1e-4 < proposals(read, text_of(doses), log="Dose").Dose.iloc[0] < 1e-3


def test_an_exhausted_grid_is_announced(read):
    with pytest.warns(TableWarning, match="no untried experiment is left: suggestion 4"):
        proposals(read, BASE, choices={"Temp": [20, 21], "Time": [5, 6]})


@pytest.mark.parametrize("bounds", [(60, 63), (61, 63), (62, 62)])
def test_a_narrow_range_still_fits_every_row(read, bounds):
    studies = [
        read(BASE, ranges={"Temp": bounds}, sampler=SurrogateSampler(seed=s)) for s in (0, 1)
    ]
    frame = pd.concat(suggest(study, 2) for study in studies)
    assert frame.Temp.between(*bounds).all()
    assert frame.Time.between(6, 10).all()
    assert frame["predicted Yield"].min() > 68  # Near the best row, of 70.
    everything = optuna_saea.predict(read(BASE), frame[["Temp", "Time"]].to_dict("records"))
    np.testing.assert_allclose(frame["predicted Yield"], everything.mean)
    assert predict_front(studies[0], seed=0, n_generations=5).points.Temp.between(*bounds).all()


def test_predictions_are_those_of_predict_and_replicates_widen_them(read):
    study = read(BASE, sampler=SurrogateSampler(seed=0))
    frame = suggest(study, 2, std=True)
    expected = optuna_saea.predict(study, frame[["Temp", "Time"]].to_dict("records"))
    np.testing.assert_allclose(
        frame[["predicted Yield", "std Yield"]].T, [expected.mean, expected.std]
    )
    noisy = read(BASE + "60,7,50\n60,7,85\n75,8,52\n")
    assert optuna_saea.predict(noisy, {"Temp": 60, "Time": 7}).std > 2 * expected.std.max()


@pytest.mark.parametrize("sampler", [SurrogateSampler, optuna.samplers.RandomSampler])
def test_a_sum_is_found_and_kept(read, mixture, sampler):
    frame = proposals(read, mixture, sampler=sampler(seed=0))[list("ABCD")]
    np.testing.assert_allclose(frame.sum(axis=1), 100, rtol=1e-12)
    assert frame.equals(frame.round(1))


def test_an_ignored_share_stays_at_or_above_zero(read, mixture):
    totals = proposals(read, mixture, ignore="D")[list("ABC")].sum(axis=1)
    assert 95 < totals.max() <= 100 + 1e-9
    assert totals.median() > 95  # The ignored share adds nothing to the yield.
    assert np.ptp(proposals(read, mixture, find_sums=False)[list("ABCD")].sum(axis=1)) > 10


def test_a_share_that_was_never_used_joins_its_sum(read):
    table = "A,B,C,Yield\n10,90,0,1\n30,70,0,4\n50,50,0,3\n80,20,0,2\n"
    frame = proposals(read, table, ranges={"C": (0, 50)})
    assert frame.C.any()
    assert (frame.A + frame.B + frame.C == 100).all()


def test_a_stated_sum_holds_on_steps_and_fronts(read, mixture):
    shaping = {"sums": {tuple("ABCD"): 90}, "steps": dict.fromkeys("ABCD", 5)}
    study = read(mixture, sampler=SurrogateSampler(seed=0), **shaping)
    assert "do not add up to 90 in row 2 to 26" in read.warnings
    for frame in (suggest(study, 4), predict_front(study, seed=0, n_generations=3).points):
        assert (frame[list("ABCD")].sum(axis=1) == 90).all()
        assert not (frame[list("ABCD")] % 5).any(axis=None)


@pytest.mark.slow
def test_a_users_own_rule_holds_beside_a_sum(read, mixture):
    sampler = SurrogateSampler(seed=0, allowed=lambda p: p["A"] + p["B"] < p["C"] + p["D"])
    frame = proposals(read, mixture, 2, sampler=sampler)
    assert (frame.A + frame.B < 50).all()


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(2, 6), st.integers(0, 20), st.sampled_from([1, 100, 2400]))
def test_rounded_shares_are_found_among_other_columns(seed, n_shares, n_others, total):
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet([2] * n_shares, 60).round(3) * total
    order = rng.permutation(n_shares + n_others)
    values = np.column_stack([shares, total * rng.random((60, n_others))])[:, order]
    assert find_sums(values) == [(np.flatnonzero(order < n_shares).tolist(), total)]
    assert find_sums(values[:, order > 0]) == []


def test_a_target_is_approached(read):
    frame = proposals(read, BASE, targets={"Yield": 50})
    assert abs(frame["predicted Yield"] - 50).min() < 2
    assert abs(frame["predicted Yield"] - 50).median() < 2
    assert read(BASE, targets={"Yield": 50}).best_value == 2


def test_the_least_of_an_input_within_a_limit(read):
    study = read(
        BASE,
        minimize="Temp",
        inputs="Temp",
        limits={"Yield": (60, None)},
        sampler=SurrogateSampler(seed=0),
    )
    assert study.best_params == {"Temp": 55, "Time": 10}
    for frame in (suggest(study), predict_front(study, seed=0, n_generations=20).points):
        assert 44 < frame.Temp.iloc[0] == frame["predicted Temp"].iloc[0] < 55
        assert frame["predicted Yield"].iloc[0] > 57
    assert suggest(study, 3).Temp.between(44, 55).all()


def test_a_proposal_past_a_limit_is_announced(read):
    table = with_column("Impurity", [1 + temp / 100 for temp, _, _ in ROWS])
    with pytest.warns(TableWarning, match="break the limit of Impurity at most 0.75.*suggestion 1"):
        proposals(read, table, 1, limits={"Impurity": (None, 0.75)})
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*break the limit")
        proposals(read, table, 1, limits={"Impurity": (None, 2)})


def test_told_results_count_under_limits_that_can_change(read):
    table = with_column("Cost", [temp / 10 for temp, _, _ in ROWS])
    goals = {"targets": {"Yield": 80}, "limits": {"Cost": (None, 5.8)}}
    study = read(table, sampler=SurrogateSampler(seed=0), **goals)
    assert (study.best_params["Temp"], study.best_value) == (55, 14)
    number = int(suggest(study).index[0])
    with pytest.raises(TableError, match="needs a finite number for 'Cost'"):
        tell_results(study, number, {"Yield": 77})
    tell_results(study, number, {"Yield": 77, "Cost": study.trials[number].params["Temp"] / 10})
    trial = study.ask(search_space(study))
    optuna_saea.report_measures(trial, {"Yield": 60, "Cost": trial.params["Temp"] / 10})
    study.tell(trial, 20)
    assert study.trials[number].value == 3
    optuna_saea.set_limits(study, {"Cost": (None, 4)})
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*counts as running")
        assert 34 < suggest(study, 3).Temp.median() <= 40


def test_a_campaign_stored_by_release_0_3_resumes(tmp_path):
    """It maximises Yield with Cost = A / 10 at most 4, and A + B = 100."""
    path = shutil.copy(Path(__file__).with_name("campaign_v1.jsonl"), tmp_path)
    storage = JournalStorage(JournalFileBackend(path))
    study = optuna.load_study(study_name="old", storage=storage, sampler=SurrogateSampler(seed=0))
    assert json.loads(study.user_attrs["optuna_saea:campaign"])["version"] == 1
    for frame in (suggest(study, 2), predict_front(study, seed=0, n_generations=10).points):
        assert (frame.A + frame.B == 100).all()
        assert 38 <= frame.A.max() <= 41
    with pytest.warns(UserWarning, match="No trial has reported"):  # They have no measures.
        optuna_saea.set_limits(study, {"Cost": (None, 6)})
    assert 50 < suggest(study).A.iloc[0] <= 61


def stored_by_release_0_3(folder):
    path = shutil.copy(Path(__file__).with_name("campaign_v1.jsonl"), folder)
    storage = JournalStorage(JournalFileBackend(path))
    return optuna.load_study(study_name="old", storage=storage, sampler=SurrogateSampler(seed=0))


def tell_mixture(study, share, results):
    study.enqueue_trial({"A": share, "B": 100 - share})
    return tell_results(study, study.ask(search_space(study)).number, results)


def test_results_told_to_a_campaign_of_release_0_3_keep_to_its_limit(tmp_path):
    study = stored_by_release_0_3(tmp_path)
    past = tell_mixture(study, 65, {"Yield": 95, "Cost": 6.5})
    assert past.constraints == {"Cost at most 4": 2.5}
    assert study.best_trial.params["A"] == optuna_saea.recommend(study).params["A"] == 30

    within = tell_mixture(study, 36, {"Yield": 77, "Cost": 3.6})
    assert study.best_trial.number == optuna_saea.recommend(study).trial.number == within.number
    assert Measurements(study).own_constraints(past) == {}
    assert 37 <= suggest(study).A.iloc[0] <= 41


def test_set_limits_replaces_the_limit_of_a_campaign_of_release_0_3(tmp_path):
    study = stored_by_release_0_3(tmp_path)
    with pytest.warns(UserWarning, match="No trial has reported"):
        optuna_saea.set_limits(study, {"Cost": (None, 6)})
    told = tell_mixture(study, 50, {"Yield": 85, "Cost": 5})
    assert told.constraints == {"optuna_saea:Cost:high": -1, "Cost at most 4": 0}
    assert study.best_trial.number == optuna_saea.recommend(study).trial.number == told.number


def test_the_search_starts_from_a_mixture_that_was_rounded(read):
    near = [(33.3, 33.3, 33.3), (35.3, 32.3, 32.3), (31.3, 36.3, 32.3), (32.3, 31.3, 36.3)]
    far = [(80, 10, 10), (10, 80, 10), (10, 10, 80), (50, 50, 0), (0, 50, 50), (50, 0, 50)]
    rows = [(*row, -round(np.abs(np.array(row) - 33).sum(), 1)) for row in near + far]
    study = read(text_of([(*"ABC", "Yield"), *rows]), sums={tuple("ABC"): 100})
    space = dict(Campaign.of(study).covering)
    totals = [
        sum(t.params.values()) for t in _copy(Measurements(study), space, study.sampler).trials
    ]
    np.testing.assert_allclose(totals, 100, rtol=1e-12)


@pytest.mark.parametrize(
    "shaping",
    [
        {"choices": {name: [0, 10, 25, 40, 50] for name in "ABCD"}},
        {"ranges": {"A": (10.0, 12.0), "B": (1.0, 80.0), "C": (30.0, 30.0)}, "log": "B"},
        {"steps": {"A": 7, "B": 3, "C": 5, "D": 10}},
    ],
    ids=["choices", "narrow", "steps"],
)
@pytest.mark.parametrize("sampler", [SurrogateSampler, optuna.samplers.RandomSampler])
@pytest.mark.slow
def test_a_sum_holds_whatever_shapes_its_shares(read, mixture, shaping, sampler):
    study = read(mixture, sampler=sampler(seed=0), sums={tuple("ABCD"): 100}, **shaping)
    inputs = Campaign.of(study).region.inputs
    for frame in (
        suggest(study, 2),
        predict_front(study, surrogate="tree", seed=0, n_generations=2).points,
    ):
        np.testing.assert_allclose(frame[list("ABCD")].sum(axis=1), 100, rtol=1e-12)
        assert all(inputs[name].is_on_grid(value) for name in "ABCD" for value in frame[name])


def test_the_sampler_solves_a_sum_beside_a_users_known_constraint(read, mixture):
    totals = []

    def allowed(params):
        totals.append(sum(params[name] for name in "ABCD"))
        return True

    rules = {"allowed": allowed, "known_constraints": lambda params: [params["A"] - params["D"]]}
    frame = proposals(read, mixture, 1, sampler=SurrogateSampler(seed=0, **rules))
    assert (frame.A <= frame.D).all()
    np.testing.assert_allclose(totals, 100)


def test_every_point_of_a_front_keeps_a_sum_on_coarse_steps(read, mixture):
    shaping = {"sums": {tuple("ABCD"): 90}, "steps": {"A": 7, "B": 3, "C": 5, "D": 10}}
    study = read(mixture, maximize=["Yield", "D"], **shaping)
    points = predict_front(study, surrogate="linear_svr", seed=0, n_generations=3).points
    assert set(points[list("ABCD")].sum(axis=1)) == {90}


def test_a_told_trial_without_its_results_is_not_modelled(read):
    study = read(BASE, targets={"Yield": 50})
    study.tell(int(suggest(study).index[0]), 1.0)
    with pytest.warns(TableWarning, match="trial 10 counts as running"):
        suggest(study)


def test_choosing_among_blank_rows(read):
    listed = [(21, 2, ""), (65, 8, "PENDING"), (25, 3, ""), (60, 7, ""), (66, 8, "running")]
    study = read(BASE + text_of(listed), among_blank=True, sampler=SurrogateSampler(seed=0))
    with pytest.warns(TableWarning, match="only 4 experiments left"):
        frame = suggest(study, 9)
    rows = [study.trials[number].user_attrs["row"] for number in frame.index]
    assert (rows[0], rows[-1], len(set(rows))) == (13, 15, 4)
    with pytest.raises(TableError, match="already running"):
        suggest(study)


def test_many_blank_rows_bring_a_hint(read):
    read(BASE + text_of((temp, 5, "") for temp in range(21, 60)))
    assert "--among-blank" in read.warnings


def test_a_leap_and_exploratory_proposals_are_announced(read):
    line = text_of([("x", "Yield"), *((x * 1.5, 2 * x) for x in range(8))])
    with pytest.warns(TableWarning, match="predicted Yield goes far beyond"):
        proposals(read, line, ranges={"x": (0.0, 30.0)})
    with pytest.warns(TableWarning, match="Exploratory.*suggestion 1, 2"):
        frame = proposals(read, "".join(BASE.splitlines(True)[:5]))
    assert frame["predicted Yield"].notna().all()


def test_exploratory_proposals_are_announced_among_replicates(read):
    with pytest.warns(TableWarning, match="Exploratory.*suggestion 1"):
        proposals(read, "Temp,Time,Yield\n20,5,31\n20,5,33\n20,5,30\n40,9,48\n", 1)


def test_experiments_that_beat_the_front_are_named(read):
    study = read(BASE + "60,7,50\n60,7,95\n")
    with pytest.warns(TableWarning, match="beat the predicted best: row .*13"):
        predict_front(study, seed=0, n_generations=5)


@pytest.mark.slow
def test_a_stored_campaign_resumes(read, mixture, tmp_path):
    where = {"storage": f"sqlite:///{tmp_path}/t.db", "study_name": "mix"}
    study = read(mixture, steps={"Heat": 3}, **where)
    study.tell(int(suggest(study).index[0]), 250.0)
    frame = suggest(optuna.load_study(**where, sampler=SurrogateSampler()), 2)
    np.testing.assert_allclose(frame[list("ABCD")].sum(axis=1), 100)
    assert not (frame.Heat % 3).any()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--step Temp=0", "must be above 0"),
        ("--step Temp=500", "nothing to choose from"),
        ("--step Salt=1", "takes no step"),
        ("--log Temp --range Temp=0:80", "log scale cannot"),
        ("--sum Temp,Time=500", "no way to keep Temp + Time = 500"),
        ("--sum Temp,Salt=50", "must hold numbers"),
        ("--limit Yield=9:1", "in that order"),
        ("--limit Yield=1: --limit Yield=:9", "given twice"),
        ("--target Yield=3", "as an objective twice"),
        ("--among-blank", "no row to choose among"),
        ("--extend {table}", "would overwrite"),
        ("--extend {table}.xlsx", "needs another ending"),
    ],
)
def test_a_bad_flag_is_explained(tmp_path, capsys, flags, message):
    (table := tmp_path / "t.csv").write_text(with_column("Salt", ["Li", "Na"]))
    assert main(["suggest", str(table), "--maximize", "Yield", *flags.format(table=table).split()])
    assert message in capsys.readouterr().err


def test_a_bare_number_for_percentages_is_refused(read):
    with pytest.raises(TableError, match="80 would mean 8000%"):
        read("x,Yield\n1.5,31%\n2,48%\n3,70%\n", targets={"Yield": 80})


@pytest.mark.parametrize("ignore", [[], ["@5"]])
def test_a_real_mixture(shared_data, ignore):
    study = study_from_table(shared_data / "experiments" / "p3ht.csv", maximize="@6", ignore=ignore)
    totals = suggest(study, 3).iloc[:, :-1].sum(axis=1).round(9)
    assert (totals <= 100 if ignore else totals == 100).all()
