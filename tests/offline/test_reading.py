"""Files as people save them."""

import openpyxl
import optuna
import pandas as pd
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from optuna_saea.offline import TableError, TableWarning, search_space, study_from_table
from optuna_saea.offline.sheets import grid

pytestmark = pytest.mark.filterwarnings("ignore::optuna_saea.offline.TableWarning")

ROWS = [
    ["No", "Heat °C", "Turns", "Oil", "Wear"],
    [1, 1020.5, 3, "rosé", 0.25],
    [2, 30.25, 9, "None", 1.5],
    [3, -4.0, 5, "rosé", 12.125],
    [4, 77.0, 3, "None", 3.0],
]
CLEAN = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def load(tmp_path):
    def load(content, **arguments):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return study_from_table(path, **{"minimize": "wear"} | arguments)

    return load


def assert_is_the_table(study):
    assert [[*t.params.values(), t.value] for t in study.trials] == [row[1:] for row in ROWS[1:]]
    assert list(search_space(study).values()) == [
        FloatDistribution(-4, 1020.5),
        IntDistribution(3, 9),
        CategoricalDistribution(["None", "rosé"]),
    ]


VARIANTS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "marked": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "european": EUROPEAN,
    "european thousands": EUROPEAN.replace("1020", "1.020"),
    "declared": "sep=;\n" + EUROPEAN,
    "quoted thousands": CLEAN.replace("1020.5", '"1,020.5"'),
    "title": "Wear tests, 2024\n\n" + CLEAN,
    "title with a number": "Exported,2024,,,\n" + CLEAN,
    "groups": ",Settings,,,Result\n" + CLEAN,
    "units": f"{HEADER}\n#,deg,count,type,mm\n{BODY}",
    "empty rows": CLEAN.replace("\n", ",\n\n,,,,\n"),
    "spaces and case": HEADER.upper().replace(",", " , ")
    + "\n"
    + BODY.replace("9,None", " 9 ,NONE").replace("NONE", "None "),
    "footer": CLEAN + "Source: the lab\n",
    "percent and minus sign": CLEAN.replace("0.25\n", "25%\n").replace("-4", "\u22124"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_reads_like_the_clean_file(load, variant):
    assert_is_the_table(load(VARIANTS[variant]))


def test_a_data_frame():
    assert_is_the_table(study_from_table(pd.DataFrame(ROWS[1:], columns=ROWS[0]), minimize="Wear"))


def test_a_workbook_and_its_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for title in ("First try", "Second try"):
        sheet = book.create_sheet(title)
        for row in [["A title"], [], *ROWS]:
            sheet.append(row)
    book.save(path)
    assert_is_the_table(study_from_table(path, minimize="Wear", sheet="second  TRY"))
    assert_is_the_table(study_from_table(path, minimize="Wear", sheet=2))
    with pytest.raises(TableError, match=r"several sheets.*'First try', 'Second try'"):
        study_from_table(path, minimize="Wear")


def test_another_code_page_on_request(load):
    study = load(CLEAN.replace("rosé", "масло").encode("cp1251"), encoding="cp1251")
    assert study.trials[0].params["Oil"] == "масло"


def test_what_is_left_out_is_reported(load):
    with pytest.warns(TableWarning) as caught:
        study = load(CLEAN + "5,,4,None,2\n6,1,4,None,n/a\n")
    messages = "\n".join(str(warning.message) for warning in caught)
    assert "('Heat °C') has no value in row 6" in messages
    assert "('Wear') has no value in row 7" in messages
    assert "('No') looks like row numbers" in messages
    assert_is_the_table(study)


TWINS = ",raw,,scaled\nx,y,z,y\n1.5,2,7,0.2\n0.5,4,1,0.4\n2.5,3,2,0.3\n"


@pytest.mark.parametrize(("reference", "value"), [("y@2", 2), ("Y @ scaled", 0.2), ("@4", 0.2)])
def test_columns_that_share_a_name(load, reference, value):
    assert load(TWINS, minimize=reference, inputs="x").trials[0].value == value


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (TWINS, {"minimize": "y"}, "fits 2 columns: 'y@2' under 'raw', 'y@4' under 'scaled'"),
        (CLEAN, {"minimize": "tear"}, "no column 'tear'.*'Wear'"),
        (CLEAN, {"maximize": "Wear"}, "twice"),
        (CLEAN, {"minimize": ()}, "at least one column"),
        (CLEAN, {"minimize": "Oil"}, r"Row 2, column 4 \('Oil'\) holds 'rosé'"),
        (CLEAN.replace("30.25", "hot"), {}, r"Row 3, column 2 \('Heat °C'\) holds 'hot'"),
        (CLEAN.replace("30.25", "30,25"), {}, "Row 3, column 6"),
        ("x;wear\n1,250;1\n2,500;2\n4,750;3\n", {}, "Row 2, column 1.*may mean 1250 or 1.25"),
        (CLEAN.replace("9,None", '9,"None'), {}, "Row 3, column 4 opens a quote"),
        (CLEAN.encode() + b"5,1,1,\xe9,1\n", {}, "Row 6 is not valid UTF-8"),
        (BODY, {}, "no row above the data names the columns"),
        (HEADER, {}, "too few rows to show what 'Heat °C', 'Turns', 'Oil'.*--range"),
        ("", {}, "empty"),
        (b"PK\x03\x04 cut short", {}, "not a readable xlsx"),
        (CLEAN, {"sheet": "a"}, "text file"),
        (CLEAN, {"encoding": "morse"}, "not a known encoding"),
        (CLEAN, {"ranges": {"Turns": (9, 1)}}, "range of 'Turns'"),
        (CLEAN, {"ranges": {"Heat °C": "int"}}, "Row 2.*not a whole number"),
        (CLEAN, {"ranges": {"Wear": (0, 1)}}, "not an input"),
        (CLEAN + "5,1,1,None,1\n" * grid.MAX_ROWS, {}, "limit of 20,000 rows"),
        (b" " * (grid.MAX_BYTES + 1), {}, "limit of 20 MB"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_an_error_names_its_cause(load, content, arguments, message):
    with pytest.raises(TableError, match=message):
        load(content, **arguments)


def test_the_decimal_mark_settles_an_ambiguous_number(load):
    assert load("x;wear\n1,250;1\n2,500;2\n4,750;3\n", decimal=",").best_params == {"x": 1.25}


def test_inferred_kinds_and_ranges_can_be_overridden(load):
    ranges = {"No": "float", "heat °c": (0, 100), "Turns": "categorical"}
    study = load(CLEAN, ranges=ranges, ignore="Oil", sampler=optuna.samplers.RandomSampler(0))
    assert search_space(study) == {
        "No": FloatDistribution(1, 4),
        "Heat °C": FloatDistribution(0, 100),
        "Turns": CategoricalDistribution([3, 5, 9]),
    }
    assert sorted(t.user_attrs["row"] for t in study.trials) == [2, 3, 4, 5]
