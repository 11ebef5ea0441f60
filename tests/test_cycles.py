"""Branches of cycles: the papers' values, and systems whose cycles are known in closed form."""

import math

import numpy as np
import pytest

import epispec
from epispec.numerics.collocation import _cyclic
from epispec.toolkit import Axis, System, trace_cycles, trace_diagram
from helpers import PAPERS, close, equations, located, result

pytestmark = pytest.mark.slow
R2 = "((X - 3)^2 + (Y - 3)^2)"


def circling(growth, parameters, **more):
    """r' = growth*r about (3, 3), with period pi."""
    sides = {"X": f"({growth})*(X - 3) - 2*(Y - 3)", "Y": f"2*(X - 3) + ({growth})*(Y - 3)"}
    return equations(parameters, **sides, **more)


def cycles(model, name, low, high):
    return result(model, "cycles", vary={name: (low, high)})


def traced(example, name, **values):
    model = epispec.load(example).with_parameters(values)
    system, axis = System(model, vary=[name]), Axis.over(name, *model.ranges[name], 1)
    return trace_cycles(system, axis, trace_diagram(system, axis))


def case(paper, name):
    return next(case for case in PAPERS[paper]["cases"] if case["id"] == name)["computed"]


def test_the_block_solver_agrees_with_the_equations():
    random = np.random.default_rng(1)
    links, border, corner = (random.normal(size=s) for s in [(75, 3, 9), (75, 2, 3), (2, 3)])
    y, p = _cyclic(links, border, corner)
    tail = np.broadcast_to(np.vstack([p, [1]]), (75, 3, 1))
    assert np.abs(links @ np.concatenate([y, np.roll(y, -1, 0), tail], 1)).max() < 1e-9
    assert np.abs((border @ y).sum(0) + corner @ tail[0]).max() < 1e-9


def test_a_supercritical_branch_has_its_radius_and_multiplier_and_no_points():
    found = cycles(circling(f"p - 1 - {R2}", {"p": 1.25}), "p", 0.5, 3)
    [cycle], [diagram] = found.present, found.diagrams
    assert (cycle.period, cycle.range["X"], cycle.stable) == (
        close(math.pi),
        close((2.5, 3.5), 1e-6),
        True,
    )
    assert [re for re, _ in cycle.multipliers] == close([1, math.exp(-math.pi / 2)], 1e-6)
    assert (diagram.points, cycle.multiplier_error < 1e-6) == ([], True)
    assert [len(regime.cycles) for regime in diagram.regimes] == [0, 1]


def test_a_fold_of_cycles():
    [diagram] = cycles(circling(f"p - 1 + {R2} - {R2}^2", {"p": 1}), "p", 0.5, 2).diagrams
    assert located(diagram) == [("fold", close(0.75))]
    assert [sorted(cycle.stable for cycle in r.cycles) for r in diagram.regimes] == [
        [],
        [False, True],
        [True],
    ]


def test_a_torus_point():
    growth = f"{R2} - 0.5 - (U - 3)^2 - (V - 3)^2"
    pair = {"U": f"({growth})*(U - 3) - 0.3*(V - 3)", "V": f"0.3*(U - 3) + ({growth})*(V - 3)"}
    [diagram] = cycles(circling(f"p - 1 - {R2}", {"p": 1}, **pair), "p", 0.5, 1.6).diagrams
    assert located(diagram) == [("torus", close(1.5, 1e-7))]
    assert diagram.points[0].angle == close(0.3 * math.pi, 1e-6)


def test_a_period_doubling_and_the_doubled_branch():
    # (U, V) makes half a turn each period; in that frame its rates are -1 + r and -1 - r.
    u, v, x, y = "(U - 3)", "(V - 3)", "(X - 3)", "(Y - 3)"
    decay = f"(1 + {u}^2 + {v}^2)"
    pair = {
        "U": f"-{decay}*{u} - {v} + {x}*{u} + {y}*{v}",
        "V": f"-{decay}*{v} + {u} + {y}*{u} - {x}*{v}",
    }
    found = cycles(circling(f"p - 1 - {R2}", {"p": 2.44}, **pair), "p", 0.5, 3)
    assert located(found.diagrams[0]) == [("period-doubling", close(2, 1e-7))]
    single, double = found.present
    assert (single.stable, double.stable, double.period) == (False, True, close(2 * math.pi))
    assert double.range["U"][1] == close(3 + 0.2**0.5, 1e-6)


def test_a_homoclinic_end():
    # With H = y^2/2 - x^2/2 + x^3/3, the level H = p - 1 attracts; H = 0 is the saddle's loop.
    x, y = "(X - 3)", "(Y - 3)"
    sides = {"X": y, "Y": f"{x} - {x}^2 - {y}*({y}^2/2 - {x}^2/2 + {x}^3/3 - (p - 1))"}
    [diagram] = cycles(equations({"p": 0.9}, **sides), "p", 0.7, 1.1).diagrams
    assert located(diagram) == [("homoclinic", close(1, 1e-6))]
    assert diagram.points[0].saddle == close({"X": 3, "Y": 3})


def test_a_cycle_that_an_absent_compartment_can_invade():
    model = circling(f"p - 1 - {R2}", {"p": 1.2}, I=f"I*({R2} - 0.5 - I)")
    [diagram] = cycles(model, "p", 0.5, 2).diagrams
    assert located(diagram) == [("branch-point", close(1.5, 1e-7))]
    assert any(cycle.stable and cycle.range["I"][0] > 0 for cycle in diagram.regimes[-1].cycles)


def test_a_cycle_whose_hopf_points_lie_outside_the_range():
    [cycle] = cycles(epispec.load("seir-holling"), "beta", 0.013, 0.015).present
    assert cycle.period == close(257.5168138701)


def test_seir_holling_from_hopf_point_to_hopf_point():
    found = traced("seir-holling", "beta")
    [branch] = found.branches
    assert [joint.value for joint in branch.joints] == close([0.0121442445132, 0.01522659124968])
    assert (found.points, {stable for _, stable in branch.orbits}) == ([], {True})
    for known in [
        *case("seir-holling", "cycle_branch_k0.2")["branch"],
        {"beta": 0.014, "period": 257.5168138701},
    ]:
        [(_, orbit)] = found.orbits_at(known["beta"])
        assert orbit.period == close(known["period"], 1e-7)
        assert "I_range" not in known or [x[2] for x in orbit.extremes()] == close(
            known["I_range"], 1e-6
        )
    census = found.census(0.0122)
    assert ([stable for *_, stable in census.states].count(True), len(census.cycles)) == (1, 1)


def test_sir_treatment_has_a_fold_and_deep_troughs():
    found = result(epispec.load("sir-treatment"), "cycles", vary=["beta2"])
    assert located(found.diagrams[0]) == [("fold", close(0.1310877403794))]
    [cycle] = found.present
    assert (cycle.period, cycle.range["I"]) == (
        close(851.5776972685),
        close((5.690291740745e-05, 0.2998919813595), 1e-6),
    )
    assert [re for re, _ in cycle.multipliers] == close([1, 0.001509873468367], 1e-5)


def test_sir_treatment_has_a_homoclinic_end():
    [point] = traced("sir-treatment", "beta2", alpha2=40).points
    [known] = case("sir-treatment", "sweep_beta2_fig8_alpha2_40")["homoclinic"]
    assert (point.kind, point.value) == ("homoclinic", close(known["beta2"]))
    assert point.saddle.tolist() == close(list(known["saddle"]["state"].values()), 1e-6)


@pytest.mark.parametrize(
    ("example", "name", "periods"),
    [
        ("sirs-logistic", "r", {4: 7.287115284803}),
        ("sirs-logistic", "alpha", {0.21: 7.287115284803, 1.04: 11.10876484945}),
        ("sirs-logistic", "beta", {2.9: 7.287115284803}),
        ("sirs-logistic", "k", {25: 7.287115284803}),
        ("sei-exponential", "alpha", {5: 6.344774798635, 9: 6.706588675068, 12.2: 6.449181151974}),
    ],
)
def test_the_reference_periods(example, name, periods):
    found = traced(example, name)
    assert (len(found.branches), found.points) == (1, [])
    assert {value: found.orbits_at(value)[0][1].period for value in periods} == close(periods)


def test_multipliers_survive_a_trough_that_is_a_difference_of_large_numbers():
    # Here I is fed by 1 - S, which falls to 1e-8. The same model in counts has no such trouble.
    [(_, fractions)], [(_, counts)] = (
        traced(name, "alpha", epsilon=7.49).orbits_at(18)
        for name in ("sei-exponential", "sei-exponential-counts")
    )
    assert (fractions.floquet.stable, fractions.floquet.inside[0]) == (
        True,
        close(counts.floquet.inside[0], 2e-3),
    )
