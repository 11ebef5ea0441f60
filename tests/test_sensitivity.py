"""Sensitivity, against published values, closed forms and finite differences."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import epispec
from epispec_analyzers import global_indices
from helpers import CLASSICS, classic, close, diagram, result, sir, value_of

pytestmark = pytest.mark.slow
MALARIA = [x for x in CLASSICS["chitnis_malaria"]["cases"] if "elasticities" in x["quantity"]]


@pytest.mark.parametrize("case", MALARIA, ids=lambda case: case["quantity"])
def test_the_elasticities_of_malaria(case):
    model = classic("chitnis_malaria").with_parameters(case.get("parameters"))
    assert result(model, "sensitivity").elasticities == close(case["recomputed"])


def test_closed_forms_and_the_values_that_control_sir():
    found = result(sir(), "sensitivity", vary={"beta": (0, 0.2), "A": (0, 1)})
    assert found.elasticities == close({"A": 1, "beta": 1, "gamma": -0.8, "mu": -1.2})
    assert value_of(found.formulas["mu"], {"mu": 1, "gamma": 3}) == close(-1.25)
    # S* = (gamma + mu)/beta
    expected = {"A": 0, "beta": -1, "gamma": 0.8, "mu": 0.2}
    assert found.equilibria[0].elasticities["S"] == pytest.approx(expected, abs=1e-12)
    thresholds = {"A": 0.5, "beta": 0.05, "gamma": 0.9, "mu": math.sqrt(0.14) - 0.2}
    assert {x.parameter: x.threshold for x in found.controls} == close(thresholds)
    assert {x.parameter: x.eliminates for x in found.controls} == close(thresholds)
    # R0 = 4 U V, for uniform U and V
    own = found.over_ranges
    assert own.above_one.low < 0.75 - math.log(4) / 4 < own.above_one.high
    assert own.sobol["A"].first.value == pytest.approx(3 / 7, abs=2e-3)


def test_each_bifurcation_moves_as_its_elasticity_says():
    model = epispec.load("seir-holling")
    found = result(model, "sensitivity", vary=["beta"])
    assert [x.kind for x in found.bifurcations] == ["fold", "hopf", "transcritical", "hopf"]
    for name in ("gamma", "mu"):
        moved = (
            model.with_parameters({name: model.parameters[name] * x}) for x in (1.00001, 0.99999)
        )
        above, below = ([p.value for p in diagram(x, "beta", 0.005, 0.05).points] for x in moved)
        expected = np.log(np.divide(above, below)) / 2e-5
        assert [x.elasticities[name] for x in found.bifurcations] == close(expected, 1e-6)
    [control] = [x for x in found.controls if x.parameter == "beta"]
    assert (control.threshold, control.eliminates) == close((0.01223403509, 0.01213643298))


@pytest.mark.parametrize(
    "name",
    ["sir", "sir-treatment", "vector-host", "two-strains", "sis-patches", "measles-seasonal"],
)
def test_the_elasticities_of_r0_agree_with_differences(name):
    model = epispec.load(name)
    found = result(model, "sensitivity", options={"sensitivity": {"samples": 64}})
    free = [k for k, x in model.parameters.items() if x and k not in " ".join(found.notes).split()]
    for key in free[:2] + free[-2:]:
        moved = (model.with_parameters({key: model.parameters[key] * x}) for x in (1, 0.999999))
        here, below = (result(x, "r0", options={"r0": {"seconds": 0}}).value for x in moved)
        assert found.elasticities[key] == pytest.approx(math.log(here / below) * 1e6, abs=1e-4)


def test_the_sobol_indices_of_ishigami():
    def ishigami(x):
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2

    found = global_indices.sobol_indices(ishigami, dict.fromkeys("xyz", (-np.pi, np.pi)), 4096)
    parts = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22500])
    a, b, c = parts / parts.sum()
    for index, first, total in zip(found, (a, b, 0), (a + c, b, c), strict=True):
        assert index.first.low < first < index.first.high < index.first.low + 0.1
        assert index.total.low < total < index.total.high < index.total.low + 0.1


def test_the_prcc_of_a_sum_of_normals():
    values = global_indices.latin_hypercube(dict.fromkeys("xyz", (0, 1)), 20_000)
    weights = np.array([2, -1, 0])
    outputs = np.exp(weights @ norm.ppf(values))
    # Spearman's correlation of normals is (6/pi) asin(rho/2), and the inputs are independent.
    ranked = 6 / np.pi * np.arcsin(weights / math.sqrt(5) / 2)
    expected = ranked / np.sqrt(1 - (ranked**2).sum() + ranked**2)
    found = global_indices.partial_rank_correlations(values, outputs)
    assert [x.value for x in found] == pytest.approx(expected, abs=0.01)
    assert found[2].low < 0 < found[2].high
