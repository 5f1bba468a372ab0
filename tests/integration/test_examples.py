"""Examples, the docs' code blocks, the hub entry and the built package, as a user runs them."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import optuna_saea
from optuna_saea.offline.cli import main

pytestmark = pytest.mark.integration
ROOT = Path(__file__).parents[2]
PAGES = [
    path
    for path in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("hub/**/*.md"))
    if "```python" in path.read_text()
]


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
    ],
)
def test_an_example(name, low, high, tmp_path):
    output = output_of(sys.executable, ROOT / "examples" / f"{name}.py", cwd=tmp_path)
    assert low <= float(re.search(r"(?<= )\d[\d.e+-]*", output)[0]) <= high


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for folder in ("examples", "hub"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore::optuna_saea.offline.TableWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_a_page_runs_from_top_to_bottom(page, checkout):
    text, names = page.read_text(), {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(compile(block, str(page), "exec"), names)
    assert names
    for command in re.findall(
        r"^optuna-saea (.* examples/.*)$", text.replace("\\\n", ""), re.MULTILINE
    ):
        assert main(shlex.split(command)) == 0


def test_the_hub_entry_exports_every_sampler():
    import optunahub

    module = optunahub.load_local_module(
        "samplers/saea", registry_root=str(ROOT / "hub" / "package")
    )
    assert {n: getattr(module, n) for n in module.__all__} == {
        n: getattr(optuna_saea, n) for n in optuna_saea.__all__
    }


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_the_main_example(source, tmp_path):
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        output_of(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        (target,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    output_of(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, target)
    assert (site / "optuna_saea" / "py.typed").exists()
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in output_of(
        sys.executable, "-c", "import optuna_saea; print(optuna_saea)", **options
    )
    example = shutil.copy(ROOT / "examples" / "tune_classifier.py", tmp_path)
    assert float(output_of(sys.executable, example, **options).split()[2]) > 0.97
