"""Campaigns that change on the way: new limits, results and labels, and rows with gaps."""

import warnings
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.trial import TrialState

import optuna_saea
from optuna_saea import SurrogateSampler
from optuna_saea.offline import (
    TableError,
    TableWarning,
    extend_table,
    predict_front,
    study_from_table,
    suggest,
    tell_results,
)
from optuna_saea.offline.cli import main
from tests.offline.tables import BASE, HEADER, ROWS, save, text_of, with_column

pytestmark = pytest.mark.filterwarnings("ignore::optuna_saea.offline.TableWarning")

CAMPAIGN = """\
version = 1
columns.Temp = { role = "input", kind = "int", range = [20, 80] }
columns.Time = { role = "input", kind = "int", range = [2, 10] }
columns.Yield = { role = "result", goal = "maximize" }
"""
COSTS = [temp / 10 for temp, _, _ in ROWS]
LIMIT = {"limits": {"Cost": (None, 5.8)}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def declared(table, campaign=CAMPAIGN, **options):
    Path("t.csv").write_text(table)
    Path("c.toml").write_text(campaign)
    return study_from_table("t.csv", campaign="c.toml", sampler=SurrogateSampler(seed=0, **options))


def measures(trial):
    return trial.user_attrs["optuna_saea:measures"]["values"]


def test_a_result_without_a_goal_can_be_limited_later():
    cells = ["spilt", *(f"{cost} kg" for cost in COSTS[1:])]
    campaign = CAMPAIGN + 'columns.Cost = { role = "result", unit = "g" }'
    study = declared(with_column("Cost", cells), campaign)
    assert [measures(trial)["Cost"] for trial in study.trials[:2]] == [None, 4000]
    optuna_saea.set_limits(study, {"Cost": (None, 5200)})
    assert optuna_saea.recommend(study).params == {"Temp": 40, "Time": 9}
    assert 45 < suggest(study).Temp.iloc[0] <= 53


@pytest.mark.parametrize("gap", ["", "n/a"])
def test_a_row_that_lacks_only_a_limited_result_is_learned_from(read, gap):
    table = with_column("Cost", COSTS) + f"57,9,99,{gap}\n57,9,97,{gap}\n"
    study = read(table, sampler=SurrogateSampler(seed=0), **LIMIT)
    assert (study.trials[10].value, measures(study.trials[10])["Cost"]) == (99, None)
    assert "row 12, 13. The other results there are used" in read.warnings
    assert study.best_value == optuna_saea.recommend(study).trial.value == 66
    frame = suggest(study, 3)
    assert (57, 9) not in set(zip(frame.Temp, frame.Time, strict=True))
    unlimited = read(table, ignore="Cost")
    expected = optuna_saea.predict(unlimited, frame[["Temp", "Time"]].to_dict("records"))
    np.testing.assert_allclose(frame["predicted Yield"], expected.mean)
    np.testing.assert_allclose(frame["predicted Cost"], frame.Temp / 10, atol=0.3)
    with pytest.warns(TableWarning, match="front leaves out row 12, 13. Fill in Cost"):
        predict_front(study, surrogate="tree", seed=0, n_generations=2)


@pytest.mark.parametrize("among_blank", [False, True])
@pytest.mark.parametrize("n_known", [0, 2])
def test_a_result_that_few_rows_have_spoils_no_other_prediction(read, n_known, among_blank):
    table = with_column("Cost", [""] * (10 - n_known) + [4] * n_known) + "62,8,,\n21,2,,\n"
    study = read(table, among_blank=among_blank, sampler=SurrogateSampler(seed=0), **LIMIT)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "No trial has reported")
        frame = suggest(study)
    assert frame["predicted Yield"].notna().all()
    assert frame["predicted Cost"].isna().all()


@pytest.mark.parametrize("results", [",4", "0,", "70,running"])
def test_a_row_that_may_be_unfinished_is_running(read, results):
    study = read(with_column("Cost", COSTS) + f"57,9,{results}\n", **LIMIT)
    assert study.trials[-1].state == TrialState.RUNNING


def test_a_row_that_is_left_out_is_not_proposed_again():
    first = suggest(declared(BASE), 2)[["Temp", "Time"]].to_numpy().tolist()
    with pytest.warns(TableWarning, match="Left out: 2. Fill it in, or write 'failed'"):
        study = declared(BASE + text_of((*row, "n/a") for row in first))
    assert len(study.trials) == len(ROWS)
    assert not any(row in first for row in suggest(study, 2).iloc[:, :2].to_numpy().tolist())


def test_a_finished_row_that_lacks_an_unsure_input_is_not_proposed_again():
    campaign = CAMPAIGN + 'columns.Cost = { role = "unsure", kind = "float", range = [2, 8] }'
    table = with_column("Cost", COSTS)
    first = suggest(declared(table, campaign)).iloc[0, :2].astype(int).tolist()
    with pytest.warns(TableWarning, match="If you set it, fill it in. If you measure it, ignore"):
        study = declared(table + text_of([(*first, 50, "")]), campaign)
    assert suggest(study).iloc[0, :2].tolist() != first


def test_numeric_choices_that_few_rows_have_start_from_all_rows():
    study = study_from_table(
        Path(__file__).parents[2] / "examples" / "coating.csv",
        maximize="Hardness",
        limits={"Cost": (None, 4.5)},
        choices={"Minutes": [15, 30, 45]},
        sampler=SurrogateSampler(seed=0),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Exploratory")
        frame = suggest(study, 2)
    assert set(frame.Minutes) <= {15, 30, 45}
    assert frame["predicted Hardness"].min() > 70
    assert frame["predicted Cost"].max() < 4.5


LISTED = [HEADER, *ROWS, (21, 2, None), (65, 8, "PENDING"), (62, 8, None)]


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_rows_chosen_from_a_list_are_marked_as_running(ending):
    table, copy = Path(f"t.{ending}"), Path(f"u.{ending}")
    save(table, [[cell or "" for cell in row] for row in LISTED])
    line = f"suggest {table} --maximize Yield --among-blank -n 2 -o o.csv --extend {copy}"
    assert main(line.split()) == 0
    assert set(pd.read_csv("o.csv")["(row)"]) == {13, 14}
    if ending == "csv":
        marked = table.read_text().replace("PENDING", "running").replace("62,8,", "62,8,running")
        assert copy.read_text() == marked
    study = study_from_table(copy, maximize="Yield", among_blank=True)
    assert [trial.user_attrs["row"] for trial in study.trials[10:]] == [13, 14]
    assert suggest(study, 3).Temp.tolist() == [21]


def test_a_listed_row_with_no_cell_to_mark_is_refused(read):
    frame = suggest(read(BASE + "62,8,\n", among_blank=True))
    Path("other.csv").write_text(BASE + "62,8,68\n")
    with pytest.raises(TableError, match="No row of suggestion 1 has a blank result"):
        extend_table("other.csv", frame, "copy.csv")


def salts(keys):
    return CAMPAIGN + f'columns.Salt = {{ role = "input", kind = "categorical", {keys} }}\n'


@pytest.mark.parametrize("spelling", ["iodide", "Iodide"])
def test_a_retired_label_is_not_proposed_though_it_is_a_choice(spelling):
    table = with_column("Salt", ["iodide", "oxide"])
    study = declared(table, salts(f'choices = ["iodide", "oxide"], retired = ["{spelling}"]'))
    assert set(suggest(study, 4).Salt) == {"oxide"}
    with pytest.raises(TableError, match="Every choice is retired"):
        declared(table, salts('choices = ["oxide"], retired = ["iodide", "oxide"]'))


def test_new_labels_come_first_unless_a_rule_forbids_them():
    table, campaign = with_column("Salt", ["Li", "Na"]), salts('choices = ["Li", "Na", "K", "Cs"]')
    assert suggest(declared(table, campaign), 2).Salt.tolist() == ["K", "Cs"]
    study = declared(table, campaign, allowed=lambda params: params["Salt"] != "K")
    assert "K" not in set(suggest(study, 2).Salt)


def test_proposals_come_near_a_target_that_many_settings_meet():
    misses = []
    for seed in range(3):
        points = np.random.default_rng(seed).random((30, 4)).round(2)
        weights = [40, 30, -20, 10]
        table = pd.DataFrame(points, columns=list("ABCD")).assign(Y=points**2 @ weights)
        study = study_from_table(table, targets={"Y": 20}, sampler=SurrogateSampler(seed=seed))
        misses += list(abs(suggest(study, 2)[list("ABCD")] ** 2 @ weights - 20))
        assert study.sampler._extras.outputs is None
    assert np.median(misses) < 1


def test_readings_with_a_blank_mean_are_announced():
    campaign = CAMPAIGN + 'columns.Rep = { role = "reading", of = "Yield" }'
    with pytest.warns(TableWarning, match="blank in row 12, so the readings there go unused"):
        declared(with_column("Rep", COSTS) + "57,9,,61\n58,9,,\n", campaign)


def test_told_results_match_whatever_their_case(read):
    study = read(with_column("Cost", COSTS), sampler=optuna.samplers.RandomSampler(0), **LIMIT)
    number = int(suggest(study).index[0])
    with pytest.raises(TableError, match="It has 'Yeild': did you mean 'Yield'"):
        tell_results(study, number, {"Yeild": 80, "Cost": 4})
    with pytest.raises(TableError, match="'Cost' twice"):
        tell_results(study, number, {"Yield": 80, "Cost": 4, "cost": 5})
    trial = tell_results(study, number, pd.Series({"yield": 80, " COST": 4}))
    assert measures(trial) == {"Yield": 80, "Cost": 4}


SUM = 'sums = [{{ columns = ["Temp", "Time"], total = {} }}]'


@pytest.mark.parametrize(
    ("table", "campaign", "message"),
    [
        (BASE, CAMPAIGN + SUM.format(10), "lower ends add up to 22"),
        (BASE, CAMPAIGN + SUM.format(99), "upper ends add up to 90"),
        (BASE, CAMPAIGN + SUM.format(50.5), "steps or choices miss the total"),
        (BASE, CAMPAIGN.replace("Time", "Tmie"), "no column 'Tmie', which c.toml declares"),
        (
            BASE + "60,90 s,50\n",
            CAMPAIGN.replace("[2, 10]", '[2, 10], unit = "min"'),
            "'90 s', which is 1.5 min and so not a whole number",
        ),
    ],
    ids=["lower", "upper", "steps", "column", "unit"],
)
def test_an_error_names_its_cause(table, campaign, message):
    with pytest.raises(TableError, match=message):
        declared(table, campaign)
