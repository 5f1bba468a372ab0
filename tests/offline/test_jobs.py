import shutil

import numpy as np
import pandas as pd
import pytest

from optuna_saea.offline import TableWarning, predict_front, study_from_table, suggest
from optuna_saea.offline.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::optuna_saea.offline.TableWarning")
GOALS = ["--maximize", "hardness", "--minimize", "cost"]


@pytest.fixture
def table(request, tmp_path):
    return shutil.copy(request.config.rootpath / "examples" / "coating.csv", tmp_path)


@pytest.fixture
def frame():
    x, y, noise = np.random.default_rng(0).random((3, 50))
    far = (x - 1) ** 2 + (y - 0.5) ** 2
    return pd.DataFrame(
        {"x": x, "y": y, "near": x**2 + (y - 0.5) ** 2, "far": -far, "noise": noise}
    )


def test_the_predicted_front_is_the_true_one(frame):
    study = study_from_table(frame, minimize="near", maximize="far", ignore="noise")
    result = predict_front(study, seed=0, n_generations=40)
    points = result.points
    assert np.median(np.abs(points.y - 0.5)) < 0.02
    assert np.ptp(points.x) > 0.8
    np.testing.assert_allclose(points["predicted far"], -((points.x - 1) ** 2), atol=0.02)
    scores = result.scores.set_index(["objective", "model"])
    assert scores.rmse["near", "mean"] == pytest.approx(frame.near.std(), rel=0.1)
    assert (scores.mae <= scores.rmse).all()
    assert list(scores.index[scores.chosen]) == [("near", "kriging"), ("far", "kriging")]
    assert len(study.trials) == 50


@pytest.mark.parametrize(
    ("sign", "floor", "scale"), [(1, 0, "log"), (-1, 0, "log"), (1, 1, "square root")]
)
def test_a_front_keeps_the_sign_of_results_that_span_decades(rng, sign, floor, scale):
    width, height = rng.uniform(1, 4, (2, 30))
    bend = 400 / (width * height**3)
    bend = (bend - floor * bend.min()) * rng.normal(1, 0.03, 30)
    frame = pd.DataFrame({"w": width, "h": height, "mass": width * height, "bend": sign * bend})
    goals = {"minimize": ["mass", "bend"]} if sign > 0 else {"minimize": "mass", "maximize": "bend"}
    front = predict_front(study_from_table(frame, **goals), seed=0, n_generations=10)
    predicted = sign * front.points["predicted bend"]
    assert (front.scales["bend"], predicted.min() >= 0) == (scale, True)
    if not floor:
        true = 400 / (front.points.w * front.points.h**3)
        assert np.median(np.abs(predicted / true - 1)) < 0.1


def test_a_model_no_better_than_the_mean_is_flagged(frame):
    study = study_from_table(frame, minimize="noise", inputs=["x", "y"])
    with pytest.warns(TableWarning, match="'noise' predicts little better than the mean"):
        predict_front(study, seed=0, n_generations=2)


def test_shares_keep_adding_up_to_one():
    shares = pd.DataFrame(np.random.default_rng(0).dirichlet([2] * 3, 30), columns=list("abc"))
    study = study_from_table(shares.assign(gain=shares @ [1, 2, 3]), maximize="gain")
    points = predict_front(study, seed=0, n_generations=20).points
    np.testing.assert_allclose(points[list("abc")].sum(axis=1), 1, atol=0.01)
    with pytest.warns(TableWarning, match="'a', 'b', 'c' move together"):
        suggest(study)


def test_any_sampler_proposes_the_next_experiments(frame, sampler_class):
    arguments = {
        "inputs": ["x", "y"],
        "ranges": {"x": (0.2, 0.9)},
        "sampler": sampler_class(seed=0),
    }
    study = study_from_table(frame, minimize="near", **arguments)
    proposals = suggest(study, 3)
    assert proposals.x.between(0.2, 0.9).all()
    assert (proposals.x**2 + (proposals.y - 0.5) ** 2).min() < 0.08
    assert study.tell(int(proposals.index[0]), 0.0).params["x"] == proposals.x.iloc[0]


def test_front_writes_csv_and_a_plot(table, tmp_path, capsys):
    assert (
        main(["front", table, *GOALS, "-o", f"{tmp_path}/o.csv", "--plot", f"{tmp_path}/o.png"])
        == 0
    )
    output = capsys.readouterr()
    assert "linear_svr" in output.out
    assert "warning: Column 1 ('Run') looks like row numbers" in output.err
    assert pd.read_csv(tmp_path / "o.csv")["predicted Hardness"].max() > 83
    assert (tmp_path / "o.png").read_bytes().startswith(b"\x89PNG")


def test_suggest_repeats_with_its_seed_and_keeps_to_ranges(table, tmp_path):
    for name in ("a", "b"):
        main(
            [
                "suggest",
                table,
                *GOALS,
                "-n",
                "5",
                "--range",
                "Minutes=12:20",
                "-o",
                f"{tmp_path}/{name}",
            ]
        )
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text()
    assert pd.read_csv(tmp_path / "a").drop_duplicates().Minutes.between(12, 20).sum() == 5


def test_text_that_starts_like_a_formula_stays_text(tmp_path):
    (tmp_path / "t.csv").write_text("=x,kind,y\n-1.5,=A1,1\n-2,@$b^$_,2\n-3,=A1,4\n")
    main(
        [
            "suggest",
            f"{tmp_path}/t.csv",
            "--minimize",
            "y",
            "-o",
            f"{tmp_path}/o.csv",
            "--plot",
            f"{tmp_path}/o.svg",
        ]
    )
    written = pd.read_csv(tmp_path / "o.csv")
    assert written["'=x"][0] < 0
    assert written["kind"][0] in ("'=A1", "'@$b^$_")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["-o", "{table}"], "would overwrite"),
        (["-o", "{folder}/link.csv"], "would overwrite"),
        (["-o", "{folder}/none/o.csv"], "folder that exists"),
        (["--plot", "{folder}/o.doc"], "must end in"),
        (["--sampler", "atdsc"], "takes one objective"),
        (["--ignore", "colour"], "no column 'colour'"),
    ],
)
def test_errors_are_one_line_and_the_input_is_safe(table, tmp_path, capsys, more, message):
    before = (tmp_path / "coating.csv").read_bytes()
    (tmp_path / "link.csv").hardlink_to(table)
    assert (
        main(["suggest", table, *GOALS, *(m.format(table=table, folder=tmp_path) for m in more)])
        == 1
    )
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert (tmp_path / "coating.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "arguments", "shape"),
    [
        ("ENB2012_data.xlsx", {"minimize": ["Y1", "Y2"]}, (768, 8)),
        ("slump_test.data", {"maximize": ["slump(cm)", "FLOW(cm)", "@11"]}, (103, 7)),
        (
            "stock_portfolio.xlsx",
            {"sheet": "all period", "maximize": "Annual Return@original", "inputs": "@weight"},
            (63, 6),
        ),
    ],
)
def test_public_tables_run_as_they_are(shared_data, name, arguments, shape):
    study = study_from_table(shared_data / "tables" / name, **arguments)
    assert (len(study.trials), len(study.trials[0].params)) == shape
    assert len(predict_front(study, surrogate="tree", seed=0, n_generations=5).points) > 0
