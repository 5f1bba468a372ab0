"""An upgrade installs no new package of an extra, so only campaign files may need tomlkit."""

import subprocess
import sys

import pytest

from optuna_saea.offline import study_from_table
from optuna_saea.offline.cli import main
from tests.offline.tables import BASE

PROGRAM = """
import os, sys
sys.modules["tomlkit"] = None
from optuna_saea.offline import *
from optuna_saea.offline.cli import main

os.chdir(sys.argv[1])
assert main("front t.csv --maximize Yield --surrogate rbf_network".split()) == 0
assert main("suggest t.csv --maximize Yield -o next.csv --extend t2.csv".split()) == 0
extend_table("t.csv", suggest(study_from_table("t.csv", maximize="Yield")), "t3.csv")
"""
MESSAGE = "Campaign files need tomlkit: install optuna-saea[tables]."


def test_all_but_campaign_files_run(tmp_path):
    (tmp_path / "t.csv").write_text(BASE)
    subprocess.run([sys.executable, "-c", PROGRAM, tmp_path], check=True)
    assert {path.stem for path in tmp_path.iterdir()} == {"t", "next", "t2", "t3"}


def test_a_campaign_file_asks_for_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text(BASE)
    assert main(["init", "t.csv", "--maximize", "Yield"]) == 0
    monkeypatch.setitem(sys.modules, "tomlkit", None)
    for line in ("init t.csv --maximize Yield -o c.toml", "front t.csv --campaign campaign.toml"):
        assert main(line.split()) == 1
        assert capsys.readouterr().err == f"error: {MESSAGE}\n"
    assert not (tmp_path / "c.toml").exists()
    with pytest.raises(ImportError, match="Campaign files need tomlkit"):
        study_from_table("t.csv", campaign="campaign.toml")
