"""Seasons."""

import math

import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import epispec
from helpers import CLASSICS, ROOT, build, close, located, result, sir

MEASLES = epispec.load("measles-seasonal")
PERIODIC = [
    case for case in CLASSICS["vector_host_seasonal"]["cases"] if "periodic" in case["quantity"]
]


@pytest.mark.parametrize("case", PERIODIC, ids=lambda case: str(case["parameters"]))
def test_the_r0_of_a_periodic_environment(case):
    found = result(epispec.load("vector-host-seasonal").with_parameters(case["parameters"]), "r0")
    assert [found.value, found.averaged] == close(
        [case["recomputed"][key] for key in ("R0", "R0_of_averaged_model")]
    )


def forced(**sides):
    return build(dict.fromkeys(sides, 1), {}, "E I", model={"period": "2*pi"}, equations=sides)


def test_r0_follows_the_periodic_disease_free_solution():
    # S = 1 + (cos t + sin t)/4, and with one infected compartment R0 is a ratio of means.
    found = result(forced(S="1 + cos(t)/2 - S - S*I", I="(1 + sin(t))*S*I - I/2"), "r0")
    assert [found.value, found.averaged, found.disease_free["S"]] == close([2.25, 2, 1.25])


def test_term_time_forcing_against_shooting():
    found = result(forced(S="1 - S", E="where(sin(t) > 0.3, 3, 0.2)*S*I - E", I="E - I"), "r0")

    def growth(r0):
        def slope(t, y):
            return [(3 if math.sin(t) > 0.3 else 0.2) * y[1] / r0 - y[0], y[0] - y[1]]

        y = [1, 1]
        for _ in range(6):
            y = solve_ivp(slope, (0, 2 * math.pi), [x / y[0] for x in y], rtol=1e-11, atol=1e-13).y[
                :, -1
            ]
        return y[0] - 1

    assert found.value == close(brentq(growth, 1, 2, xtol=1e-10), 1e-7)


def test_a_period_that_the_model_does_not_have():
    text = (ROOT / "specs/measles-seasonal.toml").read_text()
    with pytest.raises(
        epispec.SpecError, match="line 5: the flow S -> E does not repeat with period 1"
    ):
        epispec.loads(
            text.replace("period = 1", "period = 1.5").replace("value = 0.2", "value = 0")
        )
    tunable = epispec.loads(
        text.replace("2*pi*t", "2*pi*t/T").replace("mu = 0.02", "mu = 0.02\nT = 1")
    )
    with pytest.raises(epispec.InputError, match="does not repeat"):
        tunable.with_parameters(T=0.7)


def test_without_a_period_time_is_frozen_and_labelled():
    report = epispec.analyze(sir("beta*(1 + exp(-t))*S*I"), ["r0", "attractors"])
    assert (report["r0"].value, report["r0"].environment) == (close(4), "frozen")
    assert "no period is declared" in report["attractors"].reason


def test_autonomous_analyzers_point_to_those_that_apply():
    report = epispec.analyze(MEASLES, ["threshold", "stability", "bifurcation", "plane"])
    reasons = {report[name].reason for name in report if name != "r0"}
    assert reasons == {
        (
            "The rates depend on time, so equilibria are not sought. Instead, r0, cycles and "
            "attractors apply."
        )
    }


@pytest.mark.slow
def test_zero_amplitude_is_the_autonomous_model():
    names = ["threshold", "stability", "cycles", "attractors"]
    still, plain = (
        epispec.analyze(model, names, vary={"beta_m": (2, 10)}).to_dict()["results"]
        for model in (
            epispec.load("vector-host-seasonal").with_parameters(eps=0, beta_m=8),
            epispec.load("vector-host"),
        )
    )
    assert still["r0"]["value"] == close(plain["r0"]["value"], 1e-14)
    assert [still[name] for name in ("equilibria", "stability", "cycles")] == [
        plain[name] for name in ("equilibria", "stability", "cycles")
    ]
    assert (
        still["attractors"]["attractors"][0]["range"]
        == plain["attractors"]["attractors"][0]["range"]
    )
    assert result(MEASLES.with_parameters(beta1=1e-9), "r0").value == close(17.98636369)


@pytest.mark.slow
def test_the_period_doublings_of_measles():
    [diagram] = result(MEASLES.with_parameters(beta1=0), "cycles").diagrams
    assert located(diagram) == [
        ("period-doubling", close(0.054172618, 1e-7)),
        ("period-doubling", close(0.23955444, 1e-7)),
    ]
    assert [[c.multiple for c in r.cycles if c.stable] for r in diagram.regimes] == [[1], [2], [4]]


@pytest.mark.slow
def test_measles_has_coexisting_multiples_of_the_year():
    found = result(MEASLES, "attractors").attractors
    [main] = [each for each in found if each.from_initial]
    assert (main.period, main.multiple) == (2, 2)
    assert main.lyapunov_exponents[0] == close(math.log(0.74281984) / 2, 1e-6)
    assert len({each.multiple for each in found}) > 1


@pytest.mark.slow
def test_the_endemic_orbit_appears_where_the_periodic_r0_is_one():
    model = epispec.load("vector-host-seasonal")
    [diagram] = result(model, "cycles").diagrams
    assert located(diagram) == [("branch-point", close(5 / 0.9417469466, 1e-7))]
    assert [[c.kind for c in r.cycles if c.stable] for r in diagram.regimes] == [
        ["disease-free"],
        ["endemic"],
    ]
