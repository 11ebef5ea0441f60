"""Equilibria and their stability where tools go wrong."""

import math

import pytest

import epispec
from helpers import build, close, equations, result, sir


def states(found):
    return [point.state for point in found.points]


def verdicts(model):
    return [point.stable for point in result(model, "stability").points]


def test_a_conserved_total_is_found_from_the_right_hand_sides():
    report = epispec.analyze(epispec.load("sir-treatment"), only=["stability"])
    assert report["equilibria"].conserved == {"S + I + R": 1}
    assert [len(point.eigenvalues) for point in report["stability"].points] == [2, 2]


@pytest.mark.parametrize("seconds", [10, 0])
def test_a_closed_epidemic_has_a_family(seconds):
    found = result(epispec.load("sir"), "equilibria", options={"equilibria": {"seconds": seconds}})
    [family] = found.families
    assert (found.points, family.kind, family.dimension) == ([], "disease-free", 1)
    assert family.sample["S"] + family.sample["R"] == close(763)
    assert (found.evidence, family.conditions) == (
        ("proved", ["0 <= S <= 763"]) if seconds else ("numerical", [])
    )


def test_counters_are_left_out():
    flows = {"-> S": 1, "S -> I + C": "b*S*I", "I -> D": "I", "S ->": "S"}
    report = epispec.analyze(build({"S": 1, "I": 1, "C": 0, "D": 0}, {"b": 2}, flows=flows))
    assert states(report["equilibria"])[1] == {"S": 0.5, "I": 0.5, "C": None, "D": None}
    assert [point.stable for point in report["stability"].points] == [False, True]
    assert report["threshold"].value == close(1)


def test_a_conserved_total_fixes_a_counter():
    found = result(build({"I": 3, "R": 1}, {}, flows={"I -> R": "I"}), "equilibria")
    assert (states(found), found.points[0].kind) == ([{"I": 0, "R": 4}], "disease-free")


def test_an_empty_population_stays_empty():
    flows = {"S -> I": "9*S*I", "I -> S": "I", "-> X": 1, "X ->": "X"}
    assert verdicts(build({"S": 0, "I": 0, "X": 3}, {}, flows=flows)) == [True]


@pytest.mark.parametrize("size", [1e-9, 1, 1e12])
def test_the_search_needs_no_start(size):
    model = equations(
        {"K": size}, "I", S="K - S - 3*S*(1 - exp(-I/K))", I="3*S*(1 - exp(-I/K)) - I"
    )
    found = result(model, "equilibria")
    assert (found.evidence, [point.kind for point in found.points]) == (
        "numerical",
        ["disease-free", "endemic"],
    )
    x = found.points[1].state["I"] / size
    assert 3 * (1 - x) * (1 - math.exp(-x)) == close(x, 1e-12)


def test_the_search_separates_many_and_close_roots():
    found = result(
        equations({}, X="(sin(X) - 0.999999)*(20 - X)/(1 + X^2)*max(0, 1)", Y="1 - Y"), "equilibria"
    )
    near = [x["X"] for x in states(found) if x["X"] < 10]
    gap = math.acos(0.999999)
    assert near == close(
        [math.pi / 2 + turn + side * gap for turn in (0, 2 * math.pi) for side in (-1, 1)]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["seirs-convex", "sei-exponential", "two-strains", "capped-treatment", "sis-vaccination"],
)
def test_without_time_for_algebra_the_search_finds_the_same(name):
    exact = result(epispec.load(name), "equilibria")
    searched = result(epispec.load(name), "equilibria", options={"equilibria": {"seconds": 0}})
    assert (exact.evidence, searched.evidence) == ("proved", "numerical")
    assert states(searched) == [close(state, 1e-10) for state in states(exact)]


def test_a_threshold_finer_than_floats_is_still_decided():
    assert verdicts(sir(beta="0.05 + 1e-30")) == [False, True]
    assert verdicts(sir(beta="0.05 - 1e-30")) == [True]


@pytest.mark.parametrize(
    ("side", "expected"),
    [
        ("-X^2", [True]),
        ("X^2", [False]),
        ("-X^3", [True]),
        ("X^3", [False]),
        ("-X^5", [None]),
        ("-(X - 1)^2", [False]),
        ("-(X - 1)^3", [True]),
        ("-X*X^0.5", [True]),
    ],
)
def test_the_centre_manifold(side, expected):
    assert verdicts(equations({}, X=side, Y="1 - Y")) == expected


def test_the_centre_manifold_bends():
    # Y = 1 + X^2 on it, which outweighs the direct cubic term.
    assert verdicts(equations({}, X="X*(Y - 1) - X^3/2", Y="1 - Y + X^2")) == [False]


def test_the_region_limits_the_directions():
    sides = {"X": "(X - 1)^2"}
    assert verdicts(build({"X": 0.5}, {}, equations=sides, model={"region": ["X <= 1"]})) == [True]


def test_a_centre_is_undecided():
    assert verdicts(equations({}, X="X*(1 - Y)", Y="Y*(X - 1)")) == [False, None]


@pytest.mark.parametrize(("r", "stable"), [(2, False), (0.5, True)])
def test_standard_incidence_at_the_empty_population(r, stable):
    sides = {"S": "r*S*(1 - S) - S - 3*S*I/(S + I)", "I": "3*S*I/(S + I) - 2*I"}
    empty = result(equations({"r": r}, "I", **sides), "stability").points[0]
    assert (empty.kind, empty.stable, empty.evidence) == ("trivial", stable, "numerical")
    assert "has no derivative" in empty.method


def test_a_rate_that_is_zero_over_zero_hides_no_equilibrium():
    sides = {"S": "S*(1 - S) - S*I^2/(S^2 + I^2)", "I": "S*I^2/(S^2 + I^2) - I"}
    found = result(equations({}, "I", **sides), "equilibria")
    assert states(found) == [{"S": 0, "I": 0}, {"S": 1, "I": 0}]


def test_constant_removal_makes_the_disease_free_state_stable():
    report = epispec.analyze(sir(removal="gamma*I + constant_removal(h, I)", h=0.05))
    assert report["equilibria"].evidence == "proved"
    # I solves 0.05 I^2 - 0.045 I + 0.005 = 0.
    assert [x["I"] for x in states(report["equilibria"])] == close(
        [0, 0.45 - 0.1025**0.5, 0.45 + 0.1025**0.5]
    )
    assert [point.stable for point in report["stability"].points] == [True, False, True]
    assert report["bifurcation"].diagrams[0].regimes[-1].equilibria[0].stable is True


def test_a_state_on_a_corner_is_undecided():
    assert verdicts(equations({}, X="max(1 - X, 2*(X - 1))")) == [None]
