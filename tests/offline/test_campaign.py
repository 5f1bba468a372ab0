"""Campaign files: written by `init`, edited by people, and obeyed in every round."""

import io
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import Font

from optuna_saea import SurrogateSampler
from optuna_saea.offline import TableError, extend_table, search_space, study_from_table, suggest
from optuna_saea.offline.cli import main
from tests.offline.tables import BASE, ROWS, save, text_of, with_column

pytestmark = pytest.mark.filterwarnings("ignore::optuna_saea.offline.TableWarning")

TABLE = with_column("Öl", ["rosé", "gas", "gas"], first=True)
CAMPAIGN = """\
version = 1

[columns."Öl"]
role = "input"
kind = "categorical"
choices = ["rosé", "gas"]

[columns.Temp]
role = "input"  # °C
kind = "float"
range = [-10, 90]
step = 2.5

[columns.Time]
role = "ignored"

[columns.Yield]
role = "result"
goal = "maximize"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return main(line.split())


def declared(campaign=CAMPAIGN, table=TABLE):
    Path("t.csv").write_text(table, "utf-8")
    Path("c.toml").write_bytes(campaign.encode() if isinstance(campaign, str) else campaign)
    return study_from_table("t.csv", campaign="c.toml", sampler=SurrogateSampler(seed=0))


def rich_table():
    rng = np.random.default_rng(0)
    frame = pd.read_csv(io.StringIO(BASE))
    solvents = pd.Series(["water", "oil", "gas"] * 3 + ["water"])
    share = rng.integers(10, 90, 10)
    settings = {
        "Run": range(1, 11),
        "Solvent": solvents,
        "Boils": solvents.map({"water": 100, "oil": 210.5, "gas": -42}),
        "A": share,
        "B": 100 - share,
        "Salt": [f"{n} mg" for n in rng.integers(5, 900, 10)],
    }
    results = {"Cost": rng.uniform(1, 5, 10).round(2), "Purity": rng.random(10).round(2)}
    return pd.DataFrame(settings).join(frame).assign(**results, Status="done").to_csv(index=False)


@pytest.mark.parametrize(
    "flags",
    [
        "--maximize Yield --limit Cost=:4 --log Salt --step Temp=5",
        "--minimize Cost --minimize Temp --range Temp=int --choices Solvent=oil,gas --ignore B",
        "--target Yield=50 --choices Time=2,4.5 --sum A,B=90 --ignore Cost",
    ],
)
def test_a_campaign_file_proposes_what_its_options_do(capsys, flags):
    Path("t.csv").write_text(rich_table())
    assert run(f"init t.csv {flags}") == 0
    assert run(f"suggest t.csv {flags} -o drafted.csv --extend drafted2.csv") == 0
    assert "optuna-saea init" in capsys.readouterr().out
    assert run("suggest t.csv --campaign campaign.toml -o own.csv --extend own2.csv") == 0
    assert not re.search("init|--range .Run", "".join(capsys.readouterr()))
    assert Path("own.csv").read_text() == Path("drafted.csv").read_text()
    assert Path("own2.csv").read_text() == Path("drafted2.csv").read_text()


def test_init_comments_on_what_it_guessed():
    Path("t.csv").write_text(rich_table())
    run("init t.csv --maximize Yield --range Temp=10.0:90 --step Temp=5 -o c.toml")
    sections = dict(re.findall(r"\[columns\.(\w+)]\n(.*?)\n\n", Path("c.toml").read_text(), re.S))
    assert sections["Temp"] == 'role = "input"\nkind = "float"\nrange = [10, 90]\nstep = 5'
    assert "range = [2, 10]  # Guessed from the rows." in sections["Time"]
    assert sections["Purity"].startswith('role = "unsure"  # In doubt: it stands after')
    assert sections["Run"] == 'role = "counter"  # Guessed: it looks like row numbers.'


def test_what_is_declared_is_not_guessed_again():
    counting = text_of([("Öl", "Temp", "Time", "Yield"), *(("gas", n, 9 - n, n) for n in range(9))])
    space = search_space(declared(table=counting))
    assert (list(space), space["Temp"].high) == (["Öl", "Temp"], 90)


def test_a_declared_unit_outlasts_a_smaller_one():
    Path("t.csv").write_text(table := with_column("Salt", ["1 g", "2.5 g", "4 g"], first=True))
    run("init t.csv --maximize Yield -o c.toml")
    study = declared(Path("c.toml").read_text(), table + "500 mg,60,8,70\n")
    assert study.trials[-1].params["Salt"] == 0.5
    extend_table("t.csv", frame := suggest(study), "copy.csv")
    assert pd.read_csv("copy.csv").Salt.iloc[-1] == f"{frame.Salt.iloc[0]:g} g"
    with pytest.raises(TableError, match="'5 ml', which does not convert to 'g'"):
        declared(Path("c.toml").read_text(), table + "5 ml,60,8,70\n")


def test_a_retired_label_is_fitted_and_not_proposed():
    study = declared(CAMPAIGN.replace('["rosé", "gas"]', '["rosé"]\nretired = ["gas"]'))
    assert (len(study.trials), set(suggest(study, 3)["Öl"])) == (10, {"rosé"})


SAVED = {
    "marked": CAMPAIGN.encode("utf-8-sig"),
    "windows": CAMPAIGN.replace("\n", "\r\n").encode("cp1252"),
    "utf-16": CAMPAIGN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CAMPAIGN.encode("utf-16-le"),
    "old mac": CAMPAIGN.replace("\n", "\r"),
    "decomposed": CAMPAIGN.replace("é", "e\u0301").replace("Ö", "O\u0308"),
    "typographic": re.sub('"(.*?)"', "\u201c\\1\u201d", CAMPAIGN).replace(" -", "\u00a0\u2212"),
    "another case": CAMPAIGN.replace('"gas"', '"Gas"').replace("Time", "TIME").rstrip(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_campaign_reads_the_same_however_it_is_saved(form):
    plain, saved = declared(), declared(SAVED[form])
    assert (
        str([t.params for t in saved.trials]).lower()
        == str([t.params for t in plain.trials]).lower()
    )
    assert search_space(saved)["Temp"] == search_space(plain)["Temp"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "", "version is missing.*version = 1"),
        ("version = 1", "version = 2\nnew = 1", "of version 2"),
        ("range", "rnage", 'column "Temp": There is no key "rnage". Did you mean "range"'),
        ("[columns.Time]", "[column.Time]", 'no key "column". Did you mean "columns"'),
        ("2.5", '"2.5"', 'step is "2.5". Write a number above 0, as in step = 0.5'),
        ("2.5", "true", "step is true"),
        ("2.5", "2,5", "not valid TOML.*The line reads: step = 2,5"),
        ("step = 2.5", "step = 2.5\nstep = 5", "not valid TOML.*step"),
        ("[-10, 90]", "[90, 10]", "the lower one first"),
        ("[-10, 90]", "[0, inf]", "range is"),
        ("range = [-10, 90]", "", "range is missing"),
        ('"float"', '"int"', 'not a whole number.*kind = "float"'),
        ("step = 2.5", "log = true", "log scale cannot hold -10"),
        ("step = 2.5", "choices = [1, 2]", "has choices, so delete range"),
        ('"ignored"', '"skip"', 'role is "skip". Write one of "input", '),
        ('"ignored"', '"ignored"\nat_most = 3', "delete at_most"),
        ('goal = "maximize"', "range = [0, 1]", "limits are at_least and at_most"),
        ('goal = "maximize"', "at_least = 3", "no objective"),
        ('[columns.Time]\nrole = "ignored"', "", r"lacks the table's column 'Time'.*\[columns."),
        ("columns.Temp", "columns.Tmep", "no column 'Tmep'.*'Temp'"),
        (', "gas"]', "]", """Row 3, column 1.*'gas'.*add "gas" to.*retired"""),
        ("version = 1", 'version = 1\n[[sums]]\ncolumns = ["Temp", "Tiem"]', 'mean "Time"'),
        ("version = 1", "version = 1\n[sums]\ntotal = 1", "double brackets"),
    ],
)
def test_a_slip_is_named_with_its_remedy(old, new, message):
    with pytest.raises(TableError, match=message):
        declared(CAMPAIGN.replace(old, new))


@pytest.mark.parametrize(
    ("flags", "message"), [("--ignore Temp", "cannot go with --ignore"), ("-o c.toml", "overwrite")]
)
def test_no_option_overrules_a_campaign_file(capsys, flags, message):
    declared()
    assert run(f"suggest t.csv --campaign c.toml {flags}") == 1
    assert message in capsys.readouterr().err


def test_init_keeps_an_edited_file():
    declared()
    run("init t.csv --maximize Yield -o c.toml")
    assert Path("c.backup1.toml").read_text("utf-8") == CAMPAIGN


def test_init_on_a_bare_header_leaves_the_ranges_to_fill_in(capsys):
    Path("t.csv").write_text("Run,Temp,Yield,Notes\n")
    assert run("init t.csv --maximize Yield -o c.toml") == 0
    assert run("suggest t.csv --campaign c.toml") == 1
    assert 'column "Temp": range is missing' in capsys.readouterr().err
    text = Path("c.toml").read_text().replace('kind = "float"', 'range = [2, 9]\nkind = "int"')
    assert 2 <= suggest(declared(text, "Run,Temp,Yield,Notes\n")).Temp.iloc[0] <= 9


def test_init_keeps_what_is_given_of_inputs_that_lack_a_range():
    Path("t.csv").write_text("A,B,Yield\n")
    run("init t.csv --maximize Yield --sum A,B=50 --step A=5 --range B=int -o c.toml")
    text = Path("c.toml").read_text().replace("kind =", "range = [0, 50]\nkind =")
    frame = suggest(declared(text, "A,B,Yield\n"), 3)
    assert (set(frame.A + frame.B), set(frame.A % 5), frame.B.dtype.kind) == ({50}, {0}, "i")


@pytest.mark.parametrize("count", [0, 1, 2])
def test_a_start_up_design_needs_no_results(count):
    frame = pd.DataFrame([(0.5, 5, 31), (0.25, 9, 48)][:count], columns=["x", "Time", "Yield"])
    ranges = {"x": (0, 1), "Time": (2, 20)}
    study = study_from_table(
        frame, maximize="Yield", ranges=ranges, sampler=SurrogateSampler(seed=0)
    )
    design = suggest(study, 6)
    assert design.x.equals(design.x.round(2))
    assert (design.x.nunique(), np.ptp(design.x) > 0.5, np.ptp(design.Time) > 9) == (6, True, True)


def test_gaps_do_not_pass_for_a_new_campaign():
    with pytest.raises(TableError, match="At least 3 complete rows"):
        declared(table=text_of([("Öl", "Temp", "Time", "Yield"), *(("", *row) for row in ROWS)]))


def test_first_rows_of_labels_are_not_taken_for_units():
    Path("t.csv").write_text("Base,Ligand,Yield\n")
    run("init t.csv --maximize Yield --choices Base=KOH,CsF --choices Ligand=dppf,XPhos")
    assert run("suggest t.csv --campaign campaign.toml -n 2 --extend t2.csv") == 0
    assert len(study_from_table("t2.csv", campaign="campaign.toml").trials) == 2


def test_a_workbooks_first_rows_do_not_look_like_its_header():
    book = openpyxl.Workbook()
    book.create_sheet("Runs").append(["Temp", "Yield"])
    book["Runs"]["A1"].font = Font(bold=True)
    book.save("t.xlsx")
    assert run("suggest t.xlsx --maximize Yield --range Temp=20:80 --extend t2.xlsx") == 0
    cell = openpyxl.load_workbook("t2.xlsx")["Runs"]["A2"]
    assert (20 <= cell.value <= 80, cell.font.bold) == (True, False)


def test_three_rounds_from_an_empty_sheet():
    save(Path("round0.csv"), [("Run", "Temp", "A", "B", "Yield", "Cost", "Notes")])
    ranges = "--range Temp=20:80 --range A=0:100 --range B=0:100 --sum A,B=100"
    assert run(f"init round0.csv --maximize Yield --limit Cost=:4 {ranges}") == 0
    for n in range(3):
        assert run(f"suggest round{n}.csv --campaign campaign.toml -n 5 --extend next.csv") == 0
        frame = pd.read_csv("next.csv")
        frame["Yield"] = (90 - ((frame.Temp - 60) / 6) ** 2 - ((frame.A - 70) / 10) ** 2).round(1)
        frame.assign(Cost=1 + frame.A / 20).to_csv(f"round{n + 1}.csv", index=False)
    assert (list(frame.Run), set(frame.A + frame.B)) == (list(range(1, 16)), {100})
    assert study_from_table("round3.csv", campaign="campaign.toml").best_value > 88  # Of 89.


@pytest.mark.parametrize("in_the_file", [True, False])
def test_either_the_file_or_the_call_may_ask_to_choose_among_blank_rows(in_the_file):
    setting = "version = 1\n" + "[table]\namong_blank = true\n" * in_the_file
    Path("c.toml").write_text(CAMPAIGN.replace("version = 1\n", setting), "utf-8")
    Path("t.csv").write_text(TABLE + "gas,12.5,3,\n", "utf-8")
    study = study_from_table("t.csv", campaign="c.toml", among_blank=not in_the_file)
    assert suggest(study).Temp.tolist() == [12.5]
