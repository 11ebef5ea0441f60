"""Diagrams of systems whose bifurcations are known in closed form."""

import math

import pytest

import epispec
from helpers import build, close, diagram, equations, located, result, sir


def hopf(growth, cubic):
    """The normal form about (2, 2), with frequency 3: l1 = 2*cubic/3 in our convention."""
    radial = f"({growth} + ({cubic})*((X - 2)^2 + (Y - 2)^2))"
    sides = {"X": f"{radial}*(X - 2) - 3*(Y - 2)", "Y": f"3*(X - 2) + {radial}*(Y - 2)"}
    return equations({"p": 0.5}, **sides)


def stable_counts(found):
    return [sum(x.stable is True for x in regime.equilibria) for regime in found.regimes]


@pytest.mark.parametrize(
    ("cubic", "criticality"), [(-1, "supercritical"), (0.5, "subcritical"), (0, "degenerate")]
)
def test_the_hopf_normal_form(cubic, criticality):
    [point] = diagram(hopf("p - 1", cubic), "p", 0.1, 3).points
    assert (point.kind, point.criticality) == ("hopf", criticality)
    assert [point.value, point.frequency, point.lyapunov_coefficient] == pytest.approx(
        [1, 3, 2 * cubic / 3], abs=1e-10
    )


def test_two_hopf_points_within_one_step():
    found = diagram(hopf("1e-8 - (p - 1.234)^2", -1), "p", 0.1, 100)
    assert located(found) == [("hopf", close(1.2339)), ("hopf", close(1.2341))]
    assert stable_counts(found) == [1, 0, 1]


def test_a_near_miss_is_no_hopf_point():
    assert diagram(hopf("-1e-8 - (p - 1.234)^2", -1), "p", 0.1, 100).points == []


def test_a_neutral_saddle_is_no_hopf_point():
    assert diagram(equations({"p": 1}, X="p*(X - 1)", Y="2*(1 - Y)"), "p", 1, 3).points == []


def test_two_folds_near_a_cusp():
    found = diagram(equations({"p": 1}, X="p - 2 + 3e-4*(X - 1) - (X - 1)^3"), "p", 1.5, 5)
    assert located(found) == [("fold", close(2 - 2e-6, 1e-12)), ("fold", close(2 + 2e-6, 1e-12))]
    assert stable_counts(found) == [1, 2, 1]


def test_a_tiny_isolated_branch():
    found = diagram(equations({"p": 1}, X="X*(1e-6 - (X - 3)^2 - (p - 7)^2)"), "p", 0.1, 100)
    assert located(found) == [("fold", close(6.999)), ("fold", close(7.001))]
    assert found.branches[-1].ends == ("closed on itself",) * 2


def test_an_isolated_branch_of_a_model_that_is_not_rational():
    found = diagram(equations({"p": 1}, X="X*(1 - log(X)^2 - log(p)^2)"), "p", 0.01, 100)
    assert [x for x in located(found) if x[0] == "fold"] == [
        ("fold", close(1 / math.e)),
        ("fold", close(math.e)),
    ]


def test_branches_that_cross_inside_the_orthant():
    found = diagram(equations({"p": 0.7}, X="(X - 1)*(p - X)"), "p", 0.5, 2)
    assert located(found) == [("transcritical", close(1, 1e-7))]
    assert (len(found.branches), stable_counts(found)) == (2, [1, 1])


def test_a_pitchfork():
    found = diagram(equations({"p": 0.7}, X="(X - 2)*(p - 1 - (X - 2)^2)"), "p", 0.5, 2)
    assert located(found) == [("pitchfork", close(1, 1e-7))]
    assert stable_counts(found) == [1, 2]


def test_a_branch_stops_at_the_feasible_region():
    model = build(
        {"X": 0.5}, {"p": 1.5}, equations={"X": "p - 1 - X"}, model={"region": ["X <= 2"]}
    )
    found = diagram(model, "p", 0.1, 9)
    [branch] = found.branches
    assert min(point.state["X"] for point in branch.points) > 0
    assert [x for regime in found.regimes for x in regime.range] == close(
        [0.1, 1, 1, 3, 3, 9], 1e-7
    )
    assert [len(regime.equilibria) for regime in found.regimes] == [0, 1, 0]


def test_a_branch_that_runs_to_infinity_says_so():
    found = diagram(epispec.load("sei-exponential-counts"), "alpha", 0.1, 2)
    assert found.regimes[0].range[1] == close(0.5611111111111, 1e-7)
    assert "grew without bound" in found.branches[-1].ends


def test_a_branch_ends_at_a_jump():
    found = diagram(equations({"p": 1}, X="p - X - where(X > 2, 1, 0)"), "p", 1, 5)
    assert located(found) == [("corner", close(2)), ("corner", close(3))]


def test_competitive_exclusion_has_a_line_of_states():
    sides = {"S": "1 - S - S*(a*I + b*J)", "I": "a*S*I - I", "J": "b*S*J - J"}
    found = diagram(equations({"a": 2, "b": 3}, "I J", **sides), "a", 0.5, 6)
    assert located(found) == [("transcritical", close(x)) for x in (1, 3, 3)]
    assert "whole line" in found.notes[0]
    assert stable_counts(found) == [1, 1, 1]


def test_a_range_over_twenty_decades():
    found = diagram(sir(), "beta", 1e-12, 1e8)
    assert (located(found), stable_counts(found)) == (
        [("transcritical", close(0.05, 1e-12))],
        [1, 1],
    )


@pytest.mark.parametrize(
    ("name", "value"), [("mu", (0.56**0.5 - 0.4) / 2), ("gamma", 0.9), ("A", 0.5), ("beta", 0.05)]
)
def test_a_range_from_zero(name, value):
    found = diagram(sir(), name, 0, 2)
    assert (located(found), stable_counts(found)) == ([("transcritical", close(value))], [1, 1])
    assert not any("cut short" in end for branch in found.branches for end in branch.ends)


def test_a_threshold_at_the_end_of_the_range():
    assert located(diagram(sir(), "beta", 0.05, 1)) == [("transcritical", close(0.05))]


def test_a_parameter_that_moves_a_conserved_total():
    model = build(
        {"S": "N - 1", "I": 1}, {"N": 50, "b": 0.1}, flows={"S -> I": "b*S*I", "I -> S": "I"}
    )
    report = epispec.analyze(model, vary={"N": (2, 100)})
    assert located(report["bifurcation"].diagrams[0]) == [("transcritical", close(10))]
    assert [report["threshold"].value, report["threshold"].b, report["threshold"].a] == close(
        [10, 0.1, -0.2]
    )


@pytest.mark.parametrize("present", [1e-7, 0.1, 1e4])
def test_without_a_range_the_transmission_parameter_is_varied(present):
    model = sir("c*S*I/(1 + a*I)", a=2, c=present)
    [found] = result(model, "bifurcation").diagrams
    assert (found.parameter, located(found)) == ("c", [("transcritical", close(0.05))])
    assert found.range[0] < present < found.range[1]


def test_the_threshold_passes_over_a_parameter_that_leaves_r0_alone():
    model = sir("convex(beta, nu, S, I)", nu=0)
    found = result(model, "threshold", vary={"nu": (0, 1), "gamma": (0.1, 0.2)})
    assert (found.parameter, found.value, found.direction) == ("gamma", close(0.9), "forward")
    assert [flip.value for flip in found.flips] == close([1])


def test_the_threshold_is_degenerate_where_the_direction_flips():
    assert result(sir("convex(beta, nu, S, I)", nu=0.5), "threshold").direction == "degenerate"


def test_a_change_of_stability_without_a_derivative_splits_the_regimes():
    flows = {
        "-> S": "0.01*(S + I)",
        "S -> I": "S*I/(S + I)",
        "I -> S": "I/2",
        "S, I ->": {"per_capita": "mu"},
    }
    found = diagram(build({"S": 9, "I": 1}, {"mu": 0.02}, flows=flows), "mu", 0, 0.1)
    assert (found.regimes[0].range[1], stable_counts(found)) == (close(0.01, 1e-6), [0, 1])


def test_flips_are_sought_only_where_the_disease_free_state_attracts():
    sides = {"P": "(1 - P)*(P - u)*P/5 - I/10", "I": "((s - 1)*P - 0.35 - u/5 - s*I)*I"}
    found = result(equations({"s": 3, "u": 0.1}, "I", **sides), "threshold", vary=["s"])
    assert (found.direction, found.flips) == ("forward", [])
