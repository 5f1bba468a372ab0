import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.papers.ranking import RankSVM
from benchmarks.experiments.papers.table_models import measure_models
from benchmarks.experiments.tuning.campaigns import replay
from benchmarks.problems.cec2005 import cec2005
from benchmarks.problems.classic import FUNCTIONS
from benchmarks.report.claims.eldr import win_shares
from benchmarks.report.statistics import friedman
from benchmarks.runner import Run, code_version, drop_stale, is_fresh, read_rows, run_missing
from benchmarks.tuning import make_task


@pytest.mark.parametrize("number", [10, 16, 19])
def test_cec2005_reproduces_the_official_vectors(number, shared_data):
    lines = (shared_data / "cec2005" / f"test_data_func{number}.txt").read_text().split()
    points, values = (
        np.array(lines[:500], dtype=float).reshape(10, 50),
        np.array(lines[500:], dtype=float),
    )
    problem = cec2005(number, 50, shared_data)
    np.testing.assert_allclose([problem.function(x) for x in points], values, rtol=1e-10)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_classic_functions_are_zero_at_their_optima(name):
    optimum = {"rosenbrock": 1, "yllf05": 1, "yllf08": 420.968746, "yllf12": -1, "yllf13": 1}.get(
        name, 0
    )
    assert FUNCTIONS[name][0](np.full(7, float(optimum))) == pytest.approx(
        0, abs=1 if name == "yllf07" else 1e-8
    )


def test_friedman_agrees_with_scipy():
    errors = np.random.default_rng(0).random((20, 3)) + np.array([0, 0.05, 0.5])
    chi = stats.friedmanchisquare(*errors.T).statistic
    overall, pairs = friedman(pd.DataFrame(errors, columns=list("abc")))
    assert overall == pytest.approx(stats.f.sf(19 * chi / (40 - chi), 2, 38))
    assert pairs["a", "c"] < 0.05 < pairs["a", "b"]


def test_the_runner_resumes_after_a_cut_line(tmp_path):
    runs, path = (
        [Run("classic/ellipsoid/2", "ATDSC", seed, 10) for seed in range(3)],
        tmp_path / "r.jsonl",
    )
    run_missing(measure_quality, runs[:2], path, 1, None)
    whole = read_rows(path)
    path.write_text(path.read_text()[:-9])
    run_missing(measure_quality, runs, path, 1, None)
    assert read_rows(path)[:2] == whole
    assert len(read_rows(path)) == 3


def test_a_row_of_other_code_is_stale_and_is_run_again_on_request(tmp_path):
    runs = [Run("classic/ellipsoid/2", "ATDSC", seed, 10) for seed in range(3)]
    path = tmp_path / "r.jsonl"
    run_missing(measure_quality, runs, path, 1, None)
    path.write_text(path.read_text().replace(code_version(), "0.3.0+00000000", 2))
    assert [is_fresh(row) for row in read_rows(path)] == [False, False, True]
    drop_stale(runs[1:], path)
    run_missing(measure_quality, runs, path, 1, None)
    assert {row["seed"]: is_fresh(row) for row in read_rows(path)} == {0: False, 1: True, 2: True}


def test_the_ranking_svm_learns_a_linear_order():
    x = np.random.default_rng(0).random((60, 3)) * [1, 10, 100]
    y = np.exp(x @ [1, -0.1, 0.02])
    assert np.corrcoef(RankSVM().fit(x[:30], y[:30]).predict(x[30:]), np.log(y[30:]))[0, 1] > 0.99


def test_the_sweeps_index_by_hand():
    taus = np.array([[1, 2, 5], [3, 4, 5]])
    np.testing.assert_allclose(win_shares(taus), [(1 / 4 + 0) / 2, (3 / 4 + 0) / 2, 1])


@pytest.mark.parametrize("setting", ["tuned", "untuned"])
def test_a_tables_models_are_scored_against_the_mean(shared_data, setting):
    found = measure_models(Run(f"slump/{setting}", "linear_svr", 0, 0), shared_data)
    assert 0.4 < found["rmse"] < 0.9


def test_a_replayed_campaign_beats_a_random_order():
    inputs = pd.DataFrame(np.random.default_rng(0).random((80, 2)).round(2), columns=["a", "b"])
    found = replay(inputs, -((inputs - 0.7) ** 2).sum(axis=1).to_numpy(), batch=2, seed=0)
    assert 1 <= found["count"] < found["random"] == 76 / 5


def test_a_measured_table_answers_with_its_rows(shared_data):
    table = pd.read_csv(shared_data / "measured" / "gpu_kernels" / "convolution_A100.csv")
    task = make_task("gpu_kernels", "convolution_A100", shared_data)
    first = dict.fromkeys(task.space, 0)  # The lowest level of everything.
    assert task.truth([first]).tolist() == [[table.value[0], table.cost[0]]]
    largest = {name: getattr(each, "high", 1) for name, each in task.space.items()}
    assert task.observe(largest, np.random.default_rng(0))[0] == np.inf  # Too large to run.
