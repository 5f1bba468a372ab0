"""Examples, the docs' code blocks, the hub entry and the built package, as a user runs them."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import optuna
import pytest

import optuna_saea
from optuna_saea.offline.cli import main

pytestmark = pytest.mark.integration
ROOT = Path(__file__).parents[2]
RELEASES = {"0.1.0": "539a580", "0.2.0": "c8e33e2", "0.3.0": "5e09330", "0.4.0": "9949ca7"}


def pages_in(root):
    found = (root / "README.md", *root.glob("docs/**/*.md"), *root.glob("hub/**/*.md"))
    return [path for path in found if "```python" in path.read_text()]


def output_of(*command, **options):
    return subprocess.check_output([str(word) for word in command], text=True, **options)


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("search_cv", 0.9, 1),
        ("batches", 0, 0.5),
        ("constraints", 264.3, 265),
        ("conditional", 0.48, 1),
        ("several_objectives", 0.8, 1),
        ("lightgbm_pruning", 0, 0.08),
        ("lightgbm_folds", 50, 62),
        ("noisy", 0.95, 1.05),
        ("simulation", 4.1, 4.3),
        ("calibration", 15, 22),
        ("coarse_then_fine", 399, 401),
        ("time_budget", 0, 0.5),
    ],
)
def test_an_example(name, low, high, tmp_path):
    output = output_of(sys.executable, ROOT / "examples" / f"{name}.py", cwd=tmp_path)
    assert low <= float(re.search(r"(?<= )\d[\d.e+-]*", output)[0]) <= high


def test_the_amplifier_meets_tighter_limits_with_parts_that_scatter(tmp_path):
    output = output_of(sys.executable, ROOT / "examples" / "amplifier.py", cwd=tmp_path)
    before = float(re.search(r"which gave ([\d.]+)", output)[1])
    after, percent = map(float, re.search(r"draws ([\d.]+) mA, and (\d+)%", output).groups())
    assert 0.08 <= before <= 0.1
    assert before < after < 0.13
    assert percent >= 95
    assert "Loosening it lowers the value" in output


def test_the_first_command_compares_two_stored_studies(tmp_path):
    output = output_of(sys.executable, ROOT / "examples" / "compare_with_tpe.py", cwd=tmp_path)
    storage = f"sqlite:///{tmp_path / output.split('sqlite:///')[1].strip()}"
    studies = optuna.get_all_study_summaries(storage)
    assert [study.n_trials for study in studies] == [60, 60]
    assert all(f"{study.best_trial.value:.4f}" in output for study in studies)


def test_ray_tunes_searcher_goes_on_from_its_checkpoint(tmp_path):
    """With no cluster: starting one queries cloud metadata addresses."""
    import ray
    from ray import tune
    from ray.tune.search.optuna import OptunaSearch

    def losses_of(search, numbers):
        losses = []
        for number in numbers:
            config = search.suggest(str(number))
            losses.append((config["x"] - 1) ** 2 + (config["y"] + 2) ** 2)
            search.on_trial_complete(str(number), {"loss": losses[-1]})
        return losses

    def begin():
        space = {"x": tune.uniform(-5, 5), "y": tune.uniform(-5, 5)}
        sampler = optuna_saea.SurrogateSampler(seed=0)
        return OptunaSearch(space, sampler=sampler, metric="loss", mode="min")

    search = begin()
    before = losses_of(search, range(10))
    search.save(str(tmp_path / "search.pkl"))
    restored = OptunaSearch(metric="loss", mode="min")
    restored.restore(str(tmp_path / "search.pkl"))
    after = losses_of(restored, range(10, 20))
    assert before + after == losses_of(begin(), range(20))
    assert min(after) < min(*before, 0.05)
    assert not ray.is_initialized()


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for folder in ("examples", "hub"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)


def run_page(page):
    text, names = page.read_text(), {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(compile(block, str(page), "exec"), names)
    assert names
    for command in re.findall(
        r"^optuna-saea (.* examples/.*)$", text.replace("\\\n", ""), re.MULTILINE
    ):
        assert main(shlex.split(command)) == 0


@pytest.mark.filterwarnings("ignore::optuna_saea.offline.TableWarning")
@pytest.mark.parametrize("page", pages_in(ROOT), ids=lambda path: str(path.relative_to(ROOT)))
def test_a_page_runs_from_top_to_bottom(page, checkout):
    run_page(page)


@pytest.mark.filterwarnings("ignore::optuna_saea.offline.TableWarning")
@pytest.mark.parametrize("release", RELEASES)
def test_the_manual_of_a_release_still_runs(release, tmp_path, monkeypatch):
    command = ["git", "archive", RELEASES[release], "README.md", "docs", "examples", "hub"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        pytest.skip("This clone lacks the release's commit.")
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=tmp_path, check=True)
    # The architecture's page is about internal names, which no release promises.
    pages = [page for page in pages_in(tmp_path) if page.name != "architecture.md"]
    assert len(pages) > 5
    for index, page in enumerate(pages):
        for folder in ("examples", "hub"):
            shutil.copytree(tmp_path / folder, tmp_path / str(index) / folder)
        monkeypatch.chdir(tmp_path / str(index))
        run_page(page)


def test_the_hub_entry_exports_every_sampler():
    import optunahub

    module = optunahub.load_local_module(
        "samplers/saea", registry_root=str(ROOT / "hub" / "package")
    )
    assert {n: getattr(module, n) for n in module.__all__} == {
        n: getattr(optuna_saea, n) for n in optuna_saea.__all__
    }


def test_the_distributions_are_fit_to_publish(tmp_path):
    output_of(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
    output_of(sys.executable, "-m", "twine", "check", "--strict", *tmp_path.iterdir())
    version = optuna_saea.__version__
    with tarfile.open(tmp_path / f"optuna_saea-{version}.tar.gz") as archive:
        assert not [name for name in archive.getnames() if "/results/" in name]
    assert (
        output_of(Path(sys.executable).with_name("optuna-saea"), "--version").split()[1] == version
    )
    assert (
        (ROOT / "hub/package/samplers/saea/requirements.txt").read_text().endswith(f">={version}\n")
    )


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_the_main_example(source, tmp_path):
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        output_of(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        (target,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    output_of(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, target)
    assert (site / "optuna_saea" / "py.typed").exists()
    assert len(list((site / "optuna_saea/visualization/report").glob("page.*"))) == 4
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in output_of(
        sys.executable, "-c", "import optuna_saea; print(optuna_saea)", **options
    )
    example = shutil.copy(ROOT / "examples" / "tune_classifier.py", tmp_path)
    assert float(output_of(sys.executable, example, **options).split()[2]) > 0.97
