import optuna
import pytest
from scipy.stats import spearmanr

from optuna_saea import ATDSCSampler, ELDRSAHOSampler, SurrogateSampler
from optuna_saea.algorithms.papers.atdsc import CRITERIA
from optuna_saea.algorithms.portfolio import algorithm
from optuna_saea.visualization import plot_choices, plot_predictions, trial_records
from optuna_saea.visualization.choice_names import in_words
from tests.helpers import bowl, open_storage, point, run


def test_records_of_a_stored_study(tmp_path):
    storage = open_storage("journal", tmp_path)
    run(
        ATDSCSampler(seed=0),
        lambda t: 1e6 - 1e3 * bowl(t),
        30,
        storage=storage,
        study_name="s",
        direction="maximize",
    )
    records = trial_records(optuna.load_study(study_name="s", storage=storage))
    values = [record["values"][0] for record in records]
    assert [r["improved"] for r in records] == [
        all(v > u for u in values[:i]) for i, v in enumerate(values)
    ]
    assert {r["choice"] for r in records[:6]} == {"startup"}
    assert {r["choice"] for r in records[6:]} <= set(CRITERIA)
    assert records[-1]["predicted"][0] == pytest.approx(values[-1], abs=0.5)


def test_the_figures_show_the_records(sampler_class):
    study = run(sampler_class(seed=0), bowl, 20)
    records, traces = trial_records(study), plot_choices(study, window=20).data
    for area, bar in zip(traces[::2], traces[1::2], strict=True):
        made = [r["improved"] for r in records if r["choice"] == area.name]
        assert area.y[-1] == pytest.approx(len(made) / 20)
        assert bar.text == (f"{sum(made)} of {len(made)}",)
    assert not any(
        "_" in in_words(r["choice"]) or in_words(r["choice"]) == r["choice"] for r in records
    )
    title = plot_predictions(study).layout.annotations[0].text
    if sampler_class is ELDRSAHOSampler:
        assert "too few predicted values" in title
    else:
        pairs = [(r["values"][0], r["predicted"][0]) for r in records if r["predicted"]]
        assert title.startswith(f"rank correlation {spearmanr(pairs).statistic:.2f}")


@pytest.mark.parametrize(
    ("choice", "words"), [("step_back", "step back within"), ("twin", "rerun to test")]
)
def test_a_front_whose_notes_name_a_deleted_search_goes_on_and_draws(choice, words, monkeypatch):
    def objective(trial):
        x = point(trial)
        trial.set_constraint("sum", 0.8 - x.sum())
        return x[0], x[1]

    study = optuna.create_study(sampler=SurrogateSampler(seed=0), directions=["minimize"] * 2)
    with monkeypatch.context() as earlier_release:
        table = {choice: algorithm.SEVERAL_OBJECTIVES["hypervolume"]}
        earlier_release.setattr(algorithm, "SEVERAL_OBJECTIVES", table)
        study.optimize(objective, 10)
    study.optimize(objective, 10)
    choices = [record["choice"] for record in trial_records(study)]
    assert choice in choices[:10]
    assert set(choices[10:]) <= {"hypervolume", "constrained"}
    assert words in plot_choices(study).to_json()


def test_choices_of_unknown_names_stand_for_themselves():
    assert in_words("kriging+my_model") == "Kriging model + my model"


def test_the_legend_explains_every_marker():
    study = run(ATDSCSampler(seed=0), lambda t: bowl(t) + 50 * (t.number == 12), 20)
    names = [trace.name for trace in plot_predictions(study).data if trace.showlegend is not False]
    assert names[-2:] == ["off the axes, drawn at the edge", "perfect prediction"]
    assert all(name.startswith("model of") for name in names[:-2])


def test_each_objective_gets_a_panel():
    study = run(
        SurrogateSampler(seed=0), lambda t: list(point(t)), 12, directions=["minimize", "maximize"]
    )
    assert len(plot_predictions(study).layout.annotations) == 2


def test_names_stay_text():
    name = "<b>$x$</b>"
    study = run(ATDSCSampler(seed=0), lambda t: t.suggest_float(name, 0, 1), 8, study_name=name)
    figure = plot_predictions(study)
    for text in (
        figure.layout.title.text,
        figure.data[0].hovertext[0],
        plot_choices(study).layout.title.text,
    ):
        assert "&lt;b&gt;&#36;x&#36;&lt;/b&gt;" in text


@pytest.mark.parametrize("plot", [plot_choices, plot_predictions])
def test_a_study_without_notes_says_so(plot):
    study = run(optuna.samplers.RandomSampler(), bowl, 3)
    assert trial_records(study) == []
    with pytest.raises(ValueError, match="no notes of optuna_saea"):
        plot(study)
