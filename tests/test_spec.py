import json
import pickle
import tomllib

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epispec
from epispec.expression.evaluate import evaluate
from epispec.model.model import right_hand_sides, spec_of
from epispec.spec.examples import examples
from epispec.spec.schema import json_schema
from helpers import build, close, equations

GOOD = """\
[compartments]
S = 990
I = { initial = 10, infected = true }

[parameters]
beta = { value = 0.3, range = [0.1, 1] }
gamma = 0.1

[definitions]
N = "S + I"

[flows]
"S -> I" = "beta*S*I/N"
"I -> S" = ["gamma*I", { per_capita = "gamma" }]
"""


def field(model, **state):
    sides = right_hand_sides(spec_of(model))
    return dict(zip(sides, evaluate(sides.values(), model.parameters | state), strict=True))


@pytest.mark.parametrize(
    ("old", "new", "line", "marked", "says"),
    [
        ("beta*S*I/N", "bta*S*I/N", 13, "bta", "Did you mean 'beta'?"),
        ("beta*S*I/N", "beta S I", 13, "beta S", "beta*S*I"),
        ("beta*S*I/N", "beta(1 + I)", 13, "beta", "beta*(...)"),
        ("beta*S*I/N", "beta*SI", 13, "SI", "S*I"),
        ("beta*S*I/N", "2I", 13, "2I", "2*I"),
        ("beta*S*I/N", "beta*(S*I", 13, "(", "missing ')'"),
        ("beta*S*I/N", "saturated(beta, S, I)", 13, "saturated", "saturated(beta, alpha, S, I)"),
        ("beta*S*I/N", "satruated(beta, 1, S, I)", 13, "satruated", "'saturated'"),
        ("beta*S*I/N", "ln(I)", 13, "ln", "'log'"),
        ("beta*S*I/N", "beta*S/0", 13, '"beta*S/0"', "division by zero"),
        ("beta*S*I/N", "__import__('os')", 13, "'", "operators"),
        ('"S -> I"', '"S -> i"', 13, "i", "Did you mean 'I'?"),
        ('"S -> I"', '"S => I"', 13, '"S => I"', '"S -> I"'),
        ('"I -> S"', '"S -> I"', 14, None, "list of rates"),
        ('"S -> I"', "S -> I", 13, None, "key in quotes"),
        ('per_capita = "gamma"', 'per_capita = "gama"', 14, "gama", "'gamma'"),
        ("per_capita", "percapita", 14, "percapita", "'per_capita'"),
        ("infected", "infectd", 3, "infectd", "'infected'"),
        ("= true", '= "yes"', 3, '"yes"', "true or false"),
        ("[parameters]", "[paramters]", 5, "paramters", "'parameters'"),
        ("value =", "val =", 6, "val", "'value'"),
        ('N = "S + I"', 'N = "S + M"\nM = "N"', 10, '"S + M"', "N -> M -> N"),
        ('N = "S + I"', 'N = "M"\nM = "S + J"', 11, "J", "unknown name"),
        ("S = 990", "S = -5", 2, "-5", "negative"),
        ("S = 990", 'S = "1000 - I"', 2, "I", "parameters only"),
        ("[0.1, 1]", "[1, 0.1]", 6, "[1, 0.1]", "wrong way round"),
        ("[0.1, 1]", "[0.1]", 6, "[0.1]", "two numbers"),
        ("gamma = 0.1", "gamma = -0.1", 7, "-0.1", "nonnegative"),
        ("gamma = 0.1", "gamma = { value = 2, bounds = [0, 1] }", 7, "2", "outside its bounds"),
        ("gamma = 0.1", "gamma = 1/7", 7, None, 'gamma = "1/7"'),
        ("gamma = 0.1", "gamma = 0,1", 7, None, "gamma = 0.1"),
        ("gamma = 0.1", "gamma = nan", 7, "nan", "finite"),
        ("gamma = 0.1", 'gamma = "9^9^9^9"', 7, '"9^9^9^9"', "too large"),
        ("gamma = 0.1", 'gamma = "beta/3"', 7, "beta", "[definitions]"),
        ("gamma = 0.1", "gamma = 0.1\nS = 3", 8, "S", "already declared"),
    ],
)
def test_a_mistake_has_its_file_line_text_and_fix(tmp_path, old, new, line, marked, says):
    path = tmp_path / "mine.toml"
    path.write_text(GOOD.replace(old, new))
    with pytest.raises(epispec.SpecError) as caught:
        epispec.load(path)
    place, message = caught.value.place, str(caught.value)
    assert message.startswith(f"{path}, line {line}: ")
    assert path.read_text().split("\n")[line - 1] in message
    assert says in message
    assert marked is None or place.text[place.column : place.column + place.width] == marked


def test_an_unused_parameter_is_a_warning():
    with pytest.warns(epispec.SpecWarning, match="line 8: the parameter 'mu' is never used"):
        epispec.loads(GOOD.replace("gamma = 0.1", "gamma = 0.1\nmu = 1"))


def test_arrows():
    flows = {"T + V -> L": 2, "I -> 2 V": "I", "T, L ->": {"per_capita": 3}, "-> T": [1, 10]}
    model = build(dict.fromkeys("TVLI", 1), {}, flows=flows)
    assert field(model, T=1, V=1, L=2, I=5) == {"T": 6, "V": 8, "L": -4, "I": -5}


def test_any_name_is_the_users():
    text = "[compartments]\nE = 1\n[parameters]\nβ = 2\nlambda = 3\npi = 5\nt = 7\nexp = 11\n"
    model = epispec.loads(text + '[equations]\nE = "β*lambda*pi*t*exp*logistic(1, 2, E)"')
    assert field(model, E=1) == {"E": 1155}


@pytest.mark.parametrize(
    ("call", "value"),
    [
        ("mass_action(2, S, I)", 30),
        ("standard(2, S, I, 10)", 3),
        ("standard(2, S, I, 0)", 0),
        ("saturated(2, 1, S, I)", 5),
        ("inhibited(2, 1, S, I)", 7.5),
        ("convex(2, 1, S, I)", 180),
        ("nonmonotone(2, 1, S, I)", 30 / 26),
        ("liu(2, 1, 2, 3, S, I)", 150 / 126),
        ("beddington(2, 1, 2, S, I)", 30 / 14),
        ("holling2(2, 1, I)", 10 / 6),
        ("capped(2, 4, I)", 8),
        ("constant_removal(2, I) + constant_removal(7, I - 5)", 2),
        ("logistic(2, 4, S)", 1.5),
    ],
)
def test_the_library(call, value):
    assert field(equations({}, S=call, I=0), S=3, I=5)["S"] == close(value, 1e-15)


def test_changing_parameters_makes_a_new_model():
    model = epispec.load("sir")
    changed = model.with_parameters({"N": 1000}, beta="1/4")
    assert (changed.parameters["beta"], changed.initial["S"], model.initial["S"]) == (
        0.25,
        999,
        762,
    )
    assert pickle.loads(pickle.dumps(changed)).parameters == changed.parameters


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"bta": 1}, "'beta'"),
        ({"S": 1}, "compartment"),
        ({"beta": -1}, "negative"),
        ({"N": 0}, "initial value of S"),
        ({"beta": None}, "finite"),
        ({"beta": float("nan")}, "finite"),
    ],
)
def test_a_bad_change_is_refused(change, says):
    with pytest.raises(epispec.InputError, match=says):
        epispec.load("sir").with_parameters(change)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_files_as_windows_saves_them(tmp_path, encoding, ending):
    (tmp_path / "a.toml").write_bytes(GOOD.replace("\n", ending).encode(encoding))
    assert epispec.load(tmp_path / "a.toml").equations == epispec.loads(GOOD).equations


@pytest.mark.parametrize("name", examples())
def test_the_json_schema_accepts_each_example(name):
    jsonschema.validate(
        tomllib.loads(examples()[name].read_text()), json.loads(json.dumps(json_schema()))
    )


def test_the_json_schema_refuses_an_unknown_key():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tomllib.loads(GOOD.replace("infected", "ill")), json_schema())


@pytest.mark.filterwarnings("ignore::epispec.SpecWarning")
@given(st.integers(0, len(GOOD)), st.integers(0, 6), st.text("[]{}=,.\"'\n->SI0 #β\\", max_size=4))
def test_any_edit_gives_a_model_or_a_located_error(start, length, text):
    try:
        outcome = epispec.loads(GOOD[:start] + text + GOOD[start + length :])
    except epispec.SpecError as error:
        outcome = error
    assert isinstance(outcome, epispec.Model) or (outcome.place.file == "spec" and outcome.fix)
