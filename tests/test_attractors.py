"""Long-run behaviour, against the reference values and closed forms."""

import math

import pytest

import epispec
from helpers import build, close, equations, result, sir

pytestmark = pytest.mark.slow


def attractors(model):
    return result(model, "attractors")


@pytest.mark.parametrize(
    ("alpha", "period", "exponents"),
    [
        (3.3, None, [-0.01166026113057, -0.01166026113057, -8.562987794169]),
        (5, 6.344774798635, [0, -0.01965458744629, -10.26204316595]),
        (9, 6.706588675068, [0, -0.03631767108355, -14.24014637252]),
        (12.2, 6.449181151974, [0, -0.03086330543615, -17.42088629514]),
    ],
)
def test_sei_exponential_is_never_chaotic(alpha, period, exponents):
    found = attractors(epispec.load("sei-exponential").with_parameters(alpha=alpha))
    [only] = found.attractors
    assert (only.kind, only.period) == (
        ("cycle", close(period)) if period else ("equilibrium", None)
    )
    assert only.lyapunov_exponents == pytest.approx(exponents, abs=1e-4)
    assert (only.from_initial, only.basin_share > 0.95) == (True, True)
    [growth] = [each for each in found.boundary if each.kind == "unbounded"]
    assert (growth.range["N"][1], growth.range["I"]) == (None, (0, 0))


def test_a_cycle_beside_the_disease_free_state():
    found = attractors(epispec.load("seir-holling").with_parameters(beta=0.0122))
    free, cycle = found.attractors
    assert (free.kind, free.endemic, cycle.period) == (
        "equilibrium",
        False,
        close(2230.146003193, 1e-7),
    )
    assert free.basin_share + cycle.basin_share + found.unsettled / found.starts == close(1)


def test_two_stable_states_and_the_introduction_that_tips_them():
    model = epispec.load("seirs-convex")
    found = attractors(model)
    assert [each.range["I"][0] for each in found.attractors] == close([0, 2485.644136988])
    assert min(each.basin_share for each in found.attractors) > 0.05
    assert {k for row in found.basin.attractor for k in row} == {0, 1}
    least = found.introduction
    for factor, end in ((0.99, 0), (1.01, 2485.644)):
        start = least.state | {
            "I": factor * least.value,
            "S": least.state["S"] + (1 - factor) * least.value,
        }
        assert epispec.simulate(model, 1e6, initial=start)["I"][-1] == pytest.approx(end, abs=1e-2)


def test_the_smallest_introduction_is_an_allee_threshold():
    least = attractors(equations({}, "I", I="I*(I - 0.123)*(1 - I)")).introduction
    assert least.dies_out < 0.123 < least.value < least.dies_out * 1.002


def test_lorenz_is_chaotic():
    sides = {
        "X": "10*(Y - X)",
        "Y": "(X - 50)*(48 - Z) - (Y - 50)",
        "Z": "(X - 50)*(Y - 50) - 8/3*(Z - 20)",
    }
    [only] = attractors(equations({}, initial={"X": 51, "Y": 52, "Z": 40}, **sides)).attractors
    assert only.kind == "chaotic"
    assert only.lyapunov_exponents == pytest.approx([0.906, 0, -14.572], abs=0.03)
    assert 0 < only.lyapunov_errors[0] < 0.03


def circle(x, y, frequency, growth=1):
    rate = f"({growth} - ({x} - 3)^2 - ({y} - 3)^2)"
    return {
        x: f"{rate}*({x} - 3) - {frequency}*({y} - 3)",
        y: f"{frequency}*({x} - 3) + {rate}*({y} - 3)",
    }


def test_two_incommensurate_rotations_are_a_torus():
    [only] = attractors(
        equations({}, **circle("X", "Y", 1), **circle("U", "V", "pi/1.13"))
    ).attractors
    assert only.kind == "torus"
    assert only.lyapunov_exponents == pytest.approx([0, 0, -2, -2], abs=0.01)


def test_a_slow_spiral_is_no_cycle():
    found = attractors(equations({}, **circle("X", "Y", 1, "-1e-6")))
    assert ([each.kind for each in found.attractors], found.unsettled) == (["equilibrium"], 0)


def test_neutral_cycles_are_unsettled_and_no_attractor():
    found = attractors(equations({}, initial={"X": 2}, X="X*(1 - Y)", Y="Y*(X - 1)", Z="1 - Z"))
    assert (found.attractors, found.unsettled) == ([], found.starts)


def test_a_closed_epidemic_ends_within_a_family():
    [only] = attractors(epispec.load("sir")).attractors
    assert (only.kind, only.family, only.range["I"]) == ("equilibrium", True, (0, 0))
    assert only.range["S"][1] < 763 * 0.44 / 1.66


def test_extinction_by_disease():
    sides = {"S": "0.4*S - 0.005*S*(S + I) - S*I/(S + I)", "I": "S*I/(S + I) - 0.4*I"}
    [only] = attractors(equations({}, "I", {"S": 80}, **sides)).attractors
    assert (only.range, only.basin_share) == ({"S": (0, 0), "I": (0, 0)}, 1)


def test_constant_removal():
    found = attractors(sir(removal="gamma*I + constant_removal(h, I)", h=0.05))
    assert ([each.endemic for each in found.attractors], found.unsettled) == ([False, True], 0)


def test_interior_growth_without_bound():
    [only] = attractors(build({"X": 1}, {}, equations={"X": "X"})).attractors
    assert only.kind == "unbounded"


def test_a_forced_cycle_in_closed_form():
    model = build({"X": 1}, {}, model={"period": "2*pi"}, equations={"X": "2 + cos(t) - X"})
    [only] = attractors(model).attractors
    assert (only.period, only.multiple) == (close(2 * math.pi), 1)
    assert only.range["X"] == close((2 - 0.5**0.5, 2 + 0.5**0.5), 1e-6)
    assert only.lyapunov_exponents == close([-1], 1e-6)
