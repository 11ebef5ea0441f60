"""SBML in and out. EPISPEC_SBML_CORPUS may name a folder of NAME.xml files, each with NAME.csv."""

import csv
import math
import os
from pathlib import Path

import libsbml
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epispec
from epispec.model.model import spec_of
from epispec.spec.sbml.exporting import sbml_text
from helpers import close, command, result

CORPUS = os.environ.get("EPISPEC_SBML_CORPUS")


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def species(name, amount, *, boundary="false", amounts="false"):
    return (
        f'<species id="{name}" compartment="town" initialAmount="{amount}" constant="false" '
        f'boundaryCondition="{boundary}" hasOnlySubstanceUnits="{amounts}"/>'
    )


def reaction(name, source, target, rate, local=""):
    def side(kind, member):
        own = f'<speciesReference species="{member}" stoichiometry="1" constant="true"/>'
        return f"<listOf{kind}>{own}</listOf{kind}>" * bool(member)

    local = f"<listOfLocalParameters>{local}</listOfLocalParameters>" * bool(local)
    return (
        f'<reaction id="{name}" reversible="false">{side("Reactants", source)}'
        f"{side('Products', target)}<kineticLaw>{mathml(rate)}{local}</kineticLaw></reaction>"
    )


def event(trigger, name, value, delay=0):
    return (
        '<event useValuesFromTriggerTime="true"><trigger initialValue="false" persistent="true">'
        f"{mathml(trigger)}</trigger><delay>{mathml(str(delay))}</delay><listOfEventAssignments>"
        f'<eventAssignment variable="{name}">{mathml(value)}</eventAssignment>'
        "</listOfEventAssignments></event>"
    )


def document(**lists):
    parts = {
        "FunctionDefinitions": "",
        "Compartments": '<compartment id="town" size="2" constant="true"/>',
        "Species": species("X", 6),
        "Parameters": '<parameter id="k" value="0.5" constant="false"/>',
        "InitialAssignments": "",
        "Rules": "",
        "Reactions": reaction("loss", "X", "", "town*k*X"),
        "Events": "",
    } | lists
    body = "\n".join(f"<listOf{key}>{x}</listOf{key}>" for key, x in parts.items() if x)
    space = "http://www.sbml.org/sbml/level3/version2/core"
    return f'<sbml xmlns="{space}" level="3" version="2"><model id="m">\n{body}</model></sbml>'


def loaded(folder, text):
    (folder / "m.xml").write_text(text)
    return epispec.load(folder / "m.xml")


def rule(kind, name, formula):
    return f'<{kind}Rule variable="{name}">{mathml(formula)}</{kind}Rule>'


FUNCTION = f'<functionDefinition id="f">{mathml("lambda(k, x, k*x^2)")}</functionDefinition>'
START = f'<initialAssignment symbol="X">{mathml("8*k")}</initialAssignment>'
# X at t = 2. Its concentration starts at 3, and by default decays at the rate 0.5.
CASES = {
    "concentration": ({}, 3 / math.e),
    "amount": ({"Species": species("X", 6, amounts="true")}, 6 / math.e**2),
    "local parameter": (
        {"Reactions": reaction("r", "X", "", "k*X", '<localParameter id="k" value="3"/>')},
        3 / math.e**3,
    ),
    "function": (
        {"FunctionDefinitions": FUNCTION, "Reactions": reaction("r", "X", "", "f(4*k, X)")},
        3 / 7,
    ),
    "assignment rule": ({"Rules": rule("assignment", "k", "time")}, 3 / math.e**2),
    "rate rule": ({"Rules": rule("rate", "k", "1")}, 3 / math.e**3),
    "piecewise": ({"Rules": rule("assignment", "k", "piecewise(1, time < 1, 3)")}, 3 / math.e**4),
    "initial assignment": (
        {"InitialAssignments": START},
        4 / math.e,
    ),
    "boundary": (
        {
            "Species": species("X", 6) + species("B", 4, boundary="true"),
            "Reactions": reaction("r", "B", "X", "k*B"),
        },
        4,
    ),
    "event by time": ({"Events": event("time >= 1", "k", "0")}, 3 / math.e**0.5),
    "event by rate": ({"Events": event("rateOf(X) > -1", "k", "0")}, 2),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epispec.SpecWarning")
@pytest.mark.parametrize("name", CASES)
def test_each_construct_has_its_meaning(name, tmp_path):
    lists, expected = CASES[name]
    assert epispec.simulate(loaded(tmp_path, document(**lists)), 2)["X"][-1] == close(expected)


def test_level_2_is_read_like_level_3(tmp_path):
    older = libsbml.readSBMLFromString(document())
    assert older.setLevelAndVersion(2, 4, False)
    model = loaded(tmp_path, libsbml.writeSBMLToString(older))
    assert (model.initial, model.equations) == ({"X": 3}, {"X": "-k*X"})


@pytest.mark.slow
def test_a_species_that_a_rule_defines_is_a_column(tmp_path):
    lists = {"Species": species("X", 6) + species("Y", 0), "Rules": rule("assignment", "Y", "2*X")}
    (tmp_path / "m.xml").write_text(document(**lists))
    lines = command("simulate", tmp_path / "m.xml", "--until", 1).stdout.split()
    assert lines[:2] == ["time,X,Y", "0.0,3.0,6.0"]


@pytest.mark.parametrize(
    ("lists", "named"),
    [
        ({"Rules": f"<algebraicRule>{mathml('k - 1')}</algebraicRule>"}, "algebraicRule"),
        ({"Events": event("time > 1", "k", "0", delay=2)}, "a delay other than 0"),
        ({"Rules": rule("assignment", "k", "delay(X, 1)")}, "'delay'"),
        ({"Rules": rule("assignment", "k", "factorial(X)")}, "'factorial'"),
        ({"Rules": rule("rate", "town", "1")}, "size changes"),
        ({"Rules": rule("assignment", "k", "Z").replace("Z", "1 + X")}, "is not an id"),
    ],
)
def test_what_is_unsupported_is_refused_by_name(lists, named, tmp_path):
    with pytest.raises(epispec.SpecError, match=named) as error:
        loaded(tmp_path, document(**lists))
    assert error.value.place.line


def test_an_entity_cannot_read_another_file(tmp_path):
    (tmp_path / "other.txt").write_text("private")
    head = f'<!DOCTYPE sbml [<!ENTITY x SYSTEM "{(tmp_path / "other.txt").as_uri()}">]>'
    with pytest.raises(epispec.SpecError, match="DOCTYPE"):
        loaded(tmp_path, head + document())


@settings(max_examples=150)
@given(st.data())
@pytest.mark.filterwarnings("ignore::epispec.SpecWarning")
def test_damaged_sbml_gives_a_model_or_a_located_error(tmp_path_factory, data):
    text = document(**CASES[data.draw(st.sampled_from(list(CASES)))][0])
    for mark in data.draw(st.lists(st.sampled_from(['"', "><", " "]), min_size=1, max_size=2)):
        parts = text.split(mark)
        swap = st.sampled_from([*parts, "", "NaN", "-1", "1e999", "and"])
        parts[data.draw(st.integers(1, len(parts) - 1))] = data.draw(swap)
        text = mark.join(parts)
    try:
        found = loaded(tmp_path_factory.getbasetemp(), text).compartments
    except epispec.SpecError as error:
        found = error.place.file
    assert found


WITH_EVENTS = """
compartments = { S = "N - 1", I = { initial = 1, infected = true } }
parameters = { N = 100, "β" = 0.4, t = 0.1 }
flows = { "S -> I" = "standard(β, S, I, S + I)", "I -> S" = "capped(t, 20, I)" }
events = [{ at = 9, set = { "β" = "β/2" } }, { when = "I > 30", set = { I = 2 } }]
"""


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epispec.SpecWarning")
@pytest.mark.parametrize("name", ["seir-holling", "sis-patches", "measles-seasonal", WITH_EVENTS])
def test_a_round_trip_is_valid_and_keeps_the_trajectory(name, tmp_path):
    model = epispec.loads(name) if "\n" in name else epispec.load(name)
    text = sbml_text(spec_of(model))
    checked = libsbml.readSBMLFromString(text)
    checked.checkConsistency()
    assert not checked.getNumErrors(libsbml.LIBSBML_SEV_ERROR)
    back = loaded(tmp_path, text)
    until = model.period or 60
    assert len(back.infected) == len(model.infected)
    assert epispec.simulate(back, until).states == close(
        epispec.simulate(model, until).states, 1e-6
    )


def test_infected_compartments_are_suggested_from_the_flows(tmp_path):
    names = {"I": 9, "a": 0, "b": 1, "E": 0, "total": 10}
    steps = [("I", "a", "k*I*b/total"), ("a", "b", "a"), ("b", "E", "b")]
    lists = {
        "Species": "".join(species(*x, amounts="true") for x in names.items()),
        "Reactions": "".join(reaction(f"r{i}", *x) for i, x in enumerate(steps)),
    }
    assert "--infected a,b." in result(loaded(tmp_path, document(**lists)), "r0").reason


@pytest.mark.slow
def test_convert_goes_both_ways_and_overwrites_nothing(tmp_path):
    assert command("convert", "seir", "m.xml", cwd=tmp_path).returncode == 0
    assert command("convert", "m.xml", "m.toml", cwd=tmp_path).returncode == 0
    assert '"S -> E"' in (tmp_path / "m.toml").read_text()
    expected = result(epispec.load("seir"), "r0").value
    assert result(epispec.load(tmp_path / "m.toml"), "r0").value == close(expected)
    assert command("convert", "m.xml", "m.toml", cwd=tmp_path).returncode == 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epispec.SpecWarning")
@pytest.mark.parametrize("path", sorted(Path(CORPUS).glob("*.xml")) if CORPUS else [], ids=str)
def test_a_corpus_follows_its_trajectories(path):
    header, *rows = csv.reader(path.with_suffix(".csv").read_text().splitlines())
    times, *columns = np.array(rows, float).T
    model = epispec.load(path)
    run = epispec.simulate(model, times[-1], points=len(times))
    for name, column in zip(header[1:], columns, strict=True):
        assert np.abs(run[name] - column).max() <= 1e-6 * np.abs(column).max()
    assert all(each.status != "failed" for each in epispec.analyze(model).values())
