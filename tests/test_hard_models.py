"""Models from the literature on which a plausible answer is wrong."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epispec
from helpers import close, diagram, equations, result, spec_text

pytestmark = pytest.mark.slow
SIR = {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (g + mu)*I"}
ALLEE = {"S": "S*(1 - S)*(S - 0.2) - beta*S*I", "I": "beta*S*I - g*I"}


def measles(amplitude):
    sides = {name: side.replace("beta", "beta*(1 + e*cos(2*pi*t))") for name, side in SIR.items()}
    values = {"beta": 1800, "g": 100, "mu": 0.02, "e": amplitude}
    text = spec_text({"S": 0.06, "I": 0.001}, values, model={"period": 1}, equations=sides)
    return epispec.loads(text)


def test_forced_cycles_of_one_period_are_all_listed():
    report = epispec.analyze(measles(0.05), ["cycles", "attractors"], vary={"e": (0.045, 0.055)})
    found = {(x.kind, x.multiple, x.stable) for x in report["cycles"].present}
    assert {("disease-free", 1, False), ("endemic", 1, True), ("endemic", 2, True)} <= found
    assert sorted(x.multiple for x in report["attractors"].attractors) == [1, 2]


def test_strong_seasons_make_measles_chaotic():
    found = result(measles(0.2), "attractors")
    assert ([x.kind for x in found.attractors], found.unsettled) == (["chaotic"], 0)


def test_cycles_with_an_allee_effect_end_in_a_loop_through_two_saddles():
    model = equations({"beta": 1, "g": 0.6}, "I", **ALLEE)
    [found] = result(model, "cycles", vary={"g": (0.3, 1)}).diagrams
    [end] = found.points
    assert (end.kind, found.branches[0].ends[1]) == ("homoclinic", "ended in a heteroclinic loop")

    def survives(g):
        def field(t, y):
            return [y[0] * (1 - y[0]) * (y[0] - 0.2) - y[0] * y[1], (y[0] - g) * y[1]]

        return solve_ivp(field, (0, 150), [1, 1e-9], rtol=1e-10, atol=1e-30).y[0].min() > 0.2

    assert [survives(end.value * (1 + side * 1e-5)) for side in (-1, 1)] == [False, True]


def test_nothing_is_introduced_into_an_empty_population():
    found = result(equations({"beta": 1, "g": 0.7}, "I", **ALLEE), "attractors")
    assert (len(found.attractors), found.introduction) == (2, None)


def test_neutral_strains_have_no_direction_and_rest_on_a_line():
    sides = {"S": "1 - S - a*S*I - 2*S*J", "I": "a*S*I - I", "J": "2*S*J - J"}
    model = equations({"a": 2}, "I J", **sides)
    ties = [x for x in diagram(model, "a", 0.5, 4).points if x.value == close(2)]
    assert [x.direction for x in ties] == ["degenerate"] * 2
    found = result(model, "attractors")
    assert (found.unsettled, found.attractors[0].family) == (0, True)
    assert np.array(found.attractors[0].range["S"]) == close(0.5, 1e-5)


def test_virus_is_bounded_by_the_cells_that_shed_it():
    sides = {"T": "s - d*T - T*V", "Y": "T*V - d*Y", "V": "n*d*Y - c*V"}
    found = result(equations({"s": 1, "d": 0.3, "n": 10, "c": 2}, "Y V", **sides), "invariance")
    assert found.region == ["T + Y <= s/d", "V <= s*n/c"]


def test_without_susceptibles_the_origin_is_disease_free():
    model = equations({"m": 3}, "I", I="I^2*(6 - I - R) - m*I", R="2*I - R")
    assert result(model, "r0").value == 0


@pytest.mark.parametrize(
    "claim",
    [
        'invariant = "1/(0.12 - I) >= 0"',
        'invariant = "sqrt(0.12 - I) >= 0"',
        'invariant = "where(I > 0.12, 1, -1) <= 0"',
        'lyapunov = { function = "where(I > 0.12, 1, 0)" }',
        'holds = "I < 0"\ngiven = "beta > 1 and beta < 1"',
    ],
)
def test_poles_jumps_and_empty_conditions_prove_nothing(claim):
    text = spec_text({"S": 0.9, "I": 0.1}, {"beta": 0.6, "g": 0.2, "mu": 0.1}, equations=SIR)
    [found] = result(epispec.loads(f"{text}\n[[claims]]\n{claim}"), "claims").claims
    assert found.verdict == "undecided"
