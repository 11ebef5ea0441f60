"""What a newcomer runs into: a model typed from a paper, the usual slips, a first plugin."""

import numpy as np
import pytest

import epispec
from epispec.plugin import Analyzer, Result, Series, Table
from epispec.report.figures.flow_diagram import FlowDiagram
from helpers import build, close, command, equations, result, spec_text

TUBERCULOSIS = {
    "S": "A - beta*I*S/(S + E + I) - mu*S",
    "E": "(1 - q)*beta*I*S/(S + E + I) - p*beta*I*E/(S + E + I) - (mu + k)*E",
    "I": "q*beta*I*S/(S + E + I) + p*beta*I*E/(S + E + I) + k*E - (mu + d)*I",
}
RATES = {"A": 4, "beta": 6, "q": {"value": 0.1, "bounds": [0, 1]}, "p": 0.4}
RATES |= {"k": 0.01, "mu": 0.02, "d": 2}
START = dict.fromkeys("SEI", 1)
SHED = {"-> S": "1", "S -> I": "S*B", "S, I, B ->": {"per_capita": "mu"}}
SHED["-> B"] = {"rate": "3*I", "infection": True}


@pytest.mark.parametrize(
    "text",
    [
        spec_text(START, RATES, "E I", equations=TUBERCULOSIS),
        spec_text(START, RATES, "E I", equations=TUBERCULOSIS, new_infections={"I": "k*E"}),
        spec_text(dict.fromkeys("SIB", 1), {"mu": 0.5}, "I B", flows=SHED),
    ],
    ids=["inferred", "given", "marked"],
)
@pytest.mark.slow
def test_sbml_keeps_the_new_infections(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    assert command("convert", "a.toml", "a.xml", cwd=tmp_path).returncode == 0
    before, after = (result(epispec.load(tmp_path / x), "r0") for x in ("a.toml", "a.xml"))
    assert np.array(after.F) == close(np.array(before.F))
    assert after.value == close(before.value)


@pytest.mark.slow
def test_a_loss_that_is_split_between_two_gains_is_one_transfer():
    model = equations(RATES, "E I", **TUBERCULOSIS)
    assert result(model, "invariance").region == ["S + E + I <= A/mu"]
    inside = [pair for pair in FlowDiagram(model).arrows if all(pair)]
    assert sorted(inside) == [("E", "I"), ("S", "E"), ("S", "I")]
    assert FlowDiagram(model).arrows["S", ""] == "mu*S"


def test_a_latent_class_that_can_be_reinfected_is_suggested():
    assert result(equations(RATES, **TUBERCULOSIS), "r0").reason.endswith("--infected E,I.")


def test_only_the_compartment_that_transmits_is_named_as_unmarked():
    flows = {"-> S": "1", "S -> I": "S*(I + F)/(S + I + F + R)", "I -> F, R": "I"}
    flows["S, F, R ->"] = {"per_capita": "1"}
    assert "If F carries" in result(build(dict.fromkeys("SIFR", 1), {}, flows=flows), "r0").reason


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("X = 24,000", "X = 24000, or 24.000"),
        ("X = 1,250,000", "X = 1250000"),
        ('dX/dt = "-X"', 'X = "-X"'),
        ('X\' = "-X"', 'X = "-X"'),
        (r'X = "\beta*X"', "in place of LaTeX"),
        (r'X = "\mu*X"', "in place of LaTeX"),
        ("X = 1995-05-04", "time since the start"),
    ],
)
def test_the_fix_for_a_slip_is_the_right_one(line, says):
    with pytest.raises(epispec.SpecError) as caught:
        epispec.loads(f"[compartments]\nX = 1\n[equations]\n{line}")
    assert says in caught.value.fix


@pytest.mark.parametrize(
    ("make", "says"),
    [
        (lambda: Series([0], [0], style="line"), "solid, dashed"),
        (lambda: Series([0], [0], colour="red"), "palette"),
        (lambda: Series([0, 1], [0]), "2 values of x and 1 of y"),
        (lambda: Table(["a"], [[1, 2]]), "a row of 2"),
        (lambda: epispec.simulate(epispec.load("sir"), 1, initial=[1]), "dictionary"),
        (lambda: result(epispec.load("sir"), "r0", options={"r0": {"second": 1}}), "'seconds'"),
    ],
)
def test_a_wrong_argument_is_named_at_once(make, says):
    with pytest.raises(epispec.InputError, match=says):
        make()


@pytest.mark.slow
def test_a_plugin_s_slip_is_placed_in_its_own_file(tmp_path, monkeypatch):
    class Slip(Result):
        def figures(self, report):
            return self.missing

    monkeypatch.delenv("EPISPEC_DEBUG")
    report = epispec.analyze(
        epispec.load("sir"), "slip", plugins=[Analyzer("slip", lambda _: Slip())]
    )
    with pytest.warns(UserWarning, match=r"figures of slip failed.*test_first_use\.py, line"):
        report.save(tmp_path / "out.md")
    assert "figures of slip failed" in (tmp_path / "out.md").read_text()
