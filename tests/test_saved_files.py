"""Specs and matrices as people save them, and input that is hostile or absurd."""

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epispec
from epispec.spec.examples import examples
from helpers import spec_text

pytestmark = pytest.mark.filterwarnings("ignore::epispec.SpecWarning")

CLEAN = """[compartments]
S = 99
I = { initial = 1, infected = true }
[parameters]
beta = 0.5
"μ" = 0.25
[flows]
"S -> I" = "beta*S*I^2 - μ*I"
"""
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.replace("μ", "µ").encode("cp1252"),
    "a stray byte": CLEAN.encode() + b"# \xb0C",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "fence": f"Here it is:\n```toml\n{CLEAN}```\n",
    "number in quotes": CLEAN.replace("0.5", '"0.5"'),
    "bare point": CLEAN.replace("0.5", ".5"),
    "curly quotes": CLEAN.replace('"S -> I" = "', "“S -> I” = “").replace('I"\n', "I”\n"),
    "from a PDF": CLEAN.replace("->", "→").replace("*S*I^2 - μ", "×S·I² − µ"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_spec_is_the_clean_one(name, tmp_path):
    data, path, clean = SAVED[name], tmp_path / "MODEL.TOML", epispec.loads(CLEAN)
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    model = epispec.load(path)
    assert (model.parameters, model.equations) == (clean.parameters, clean.equations)


@pytest.mark.parametrize("value", ["0,5", '"0,5"'])
def test_a_decimal_comma_gets_a_message(value):
    with pytest.raises(epispec.SpecError, match=r"(?s)line 5.*with a point"):
        epispec.loads(CLEAN.replace("0.5", value))


def matrix(folder, name):
    text = spec_text(
        {"I[age]": 1},
        {"C[age, age]": {"file": name}},
        strata={"age": ["young", "old"]},
        flows={"I[a] ->": "sum(C[a, b]*I[b] for b in age)"},
    )
    (folder / "m.toml").write_text(text)
    return list(epispec.load(folder / "m.toml").parameters.values())[1:]


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n3,4\n",
        "1,5;2\r\n3;4\r\n",
        "1.5\t2\n3\t4",
        "Contacts in 2020\n\n,young,old\nyoung,1.5,2\n\nold,3,4\n,,\n",
        "\ufeffage;OLD;Young\nOld;4;3\nyoung;2;1,5\n",
        "young,old\n1.5,2\n3,4\n",
        "```csv\nold,young,age\n2,1.5,young\n4,3,old\n```\n",
        '"old",3,4\n"young",1.5,2\n',
    ],
)
def test_a_saved_matrix_is_the_clean_one(text, tmp_path):
    (tmp_path / "c.csv").write_bytes(text.encode())
    assert matrix(tmp_path, "c.csv") == [1.5, 2, 3, 4]


def test_a_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Contacts"], [], [None, "old", "young"], ["young", 2, 1.5], ["old", 4, 3]):
        book.active.append(row)
    book.save(tmp_path / "c.xlsx")
    assert matrix(tmp_path, "c.xlsx") == [1.5, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,\n", "row 2, column 2 is empty"),
        ("1,2\n3,4\n5,6\n", "3 rows of numbers, not 2"),
        ("1,2,3\n4,5,6\n", "3 columns of numbers, not 2"),
        ("kids,old\n1,2\n3,4\n", "no label 'young'"),
        ('"1,234",2\n3,4\n', "ambiguous"),
    ],
)
def test_a_bad_matrix_is_explained(text, message, tmp_path):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(epispec.SpecError, match=f"c.csv.*{message}"):
        matrix(tmp_path, "c.csv")


def test_a_spec_reads_nothing_outside_its_folder(tmp_path):
    (outside := tmp_path / "c.csv").write_text("1,2\n3,4\n")
    (folder := tmp_path / "inner").mkdir()
    (folder / "link.csv").symlink_to(outside)
    for name in ("../c.csv", str(outside), "link.csv"):
        with pytest.raises(epispec.SpecError, match="outside the spec's folder"):
            matrix(folder, name)


DOUBLING = {f"f{i}(x)": f"f{i + 1}(x + 1)*f{i + 1}(x + 2)" for i in range(60)} | {"f60(x)": "x"}
ABSURD = {
    "too large": {"parameters": {"a": "9^9^9^9"}},
    "nested": {"flows": {"I ->": "(" * 5000 + "I" + ")" * 5000}},
    "written out": {"definitions": DOUBLING, "flows": {"I ->": "f0(I)"}},
    "levels": {"strata": {"a": 10**9}},
    "terms": {"strata": {"a": 1000}, "parameters": {"C[a, a, a]": 1}},
    "compartments": {"strata": {"a": 1000, "b": 3}, "compartments": {"I[a, b]": 1}},
}


@pytest.mark.parametrize("word", ABSURD)
def test_past_a_limit_comes_a_refusal(word):
    sections = {"compartments": {"I": 1}, "parameters": {}, "flows": {"I ->": "I"}} | ABSURD[word]
    with pytest.raises(epispec.SpecError, match=word):
        epispec.loads(spec_text(**sections))


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "m.toml").write_text(CLEAN + "#" * 5_000_000)
    with pytest.raises(epispec.SpecError, match="5 MB"):
        epispec.load(tmp_path / "m.toml")


PIECES = st.text(max_size=6) | st.sampled_from(
    [*"[]{}()=,.\"'#\n+-*/^<>0at", "->", "sum(", " for b in ", "[[events]]", "1e999", "true", "[a]"]
)
TEXTS = [examples()[name].read_text() for name in ("sis-patches", "seir-holling")] + [
    'events = [{ at = 1, set = { S = "S/2" } }, { when = "I > 2", set = { beta = 0 } }]\n' + CLEAN
]


def model_or_place(read):
    try:
        return read()
    except epispec.SpecError as error:
        return error.place.file


@settings(max_examples=400)
@given(
    st.sampled_from(TEXTS),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), PIECES), min_size=1, max_size=3),
)
def test_any_edit_gives_a_model_or_a_located_error(text, edits):
    for share, removed, added in edits:
        at = int(share * len(text))
        text = text[:at] + added + text[at + removed :]
    assert model_or_place(lambda: epispec.loads(text))


@settings(max_examples=200)
@given(st.binary(max_size=40) | st.text(',;\t\n"12.e-old ', max_size=30).map(str.encode))
def test_any_bytes_give_a_model_or_a_located_error(tmp_path_factory, data):
    folder = tmp_path_factory.getbasetemp()
    for name in ("c.csv", "c.xlsx", "any.toml"):
        (folder / name).write_bytes(data)
    assert model_or_place(lambda: matrix(folder, "c.csv"))
    assert model_or_place(lambda: matrix(folder, "c.xlsx"))
    assert model_or_place(lambda: epispec.load(folder / "any.toml"))
