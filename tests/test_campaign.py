"""A slice of the campaign on random models, and the smallest case of each fault that it found."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epispec
from cross_checks import CHECKS, Case
from epispec.dynamics.attractors.exponents import of_orbit, of_paths
from epispec.dynamics.attractors.flow import Flow, Path
from epispec.dynamics.attractors.returns import closed
from epispec.dynamics.attractors.survey import Survey
from epispec.numerics.ensemble import Stepper
from epispec.numerics.rosenbrock import attempt_stiff
from epispec.toolkit import System
from helpers import build, close, equations, result, sir
from random_models import random_spec

pytestmark = pytest.mark.slow


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_independent_methods_agree(seed):
    case = Case(random_spec(seed), seed)
    for check in CHECKS:
        check(case)
    assert len(case.done) >= 5


def test_an_idle_cap_does_not_hide_a_conserved_total():
    flows = {
        "S -> I": "beta*S*I/K",
        "I -> S": ["I", "capped(1, K/9, I)"],
        "S -> V": "S",
        "V -> S": "V",
    }
    model = build({"S": "0.9*K", "I": "0.1*K", "V": 0}, {"K": 50, "beta": 3}, flows=flows)
    assert result(model, "sensitivity").elasticities == pytest.approx({"K": 0, "beta": 1})


def test_cycles_keep_their_accuracy_across_a_corner():
    model = sir(
        "2*beta*S*I/(1000 + S + 1.7*I)", "3.3*I + capped(6.1, 10.6, I)", A=270, mu=0.27, beta=12
    )
    found = result(model, "cycles", vary={"beta": (10.7, 25)})
    [cycle], points = found.present, found.diagrams[0].points
    start = [cycle.path[name][0] for name in "SIR"]

    def field(t, y):
        infection = 24 * y[0] * y[1] / (1000 + y[0] + 1.7 * y[1])
        removal = 3.3 * y[1] + 6.1 * min(y[1], 10.6)
        return np.array([270 - infection, infection - removal, removal]) - 0.27 * y

    run = solve_ivp(field, (0, cycle.period), start, "DOP853", rtol=1e-12, atol=1e-14)
    assert run.y[:, -1] == close(start, 1e-6)
    assert cycle.multiplier_error < 1e-6
    assert [point.kind for point in points] == ["fold", "homoclinic", "fold"]


def test_a_canard_beside_the_disease_free_state_is_no_homoclinic_orbit():
    model = epispec.loads(random_spec(97))
    [found] = result(model, "cycles", vary={"beta": (1.19, 1.21)}).diagrams
    assert [point.kind for point in found.points] == ["fold"]
    assert found.branches[0].points[-1].period > 5 * found.branches[0].points[0].period


def test_a_cycle_whose_hopf_point_is_out_of_range_is_found():
    model = epispec.load("seir-holling").with_parameters(beta=0.0122)
    report = epispec.analyze(model, "cycles", vary={"beta": (0.01219, 0.01221)})
    assert [x.stable for x in report["cycles"].present] == [True]
    assert report["bifurcation"].diagrams[0].points == []


def test_a_slow_spiral_is_no_torus():
    flows = {"-> S": "mu", "S -> I": "beta*S*I", "I ->": ["I", "holling2(r, 5, I)"], "S ->": "mu*S"}
    values = {"mu": 2e-4, "beta": 6.6, "r": 0.66}
    model = build({"S": 0.25, "I": 1e-3}, values, flows=flows)
    assert {x.kind for x in result(model, "attractors").attractors} <= {"cycle", "equilibrium"}


def test_troughs_too_deep_to_follow_are_not_called_chaos():
    found = result(epispec.loads(random_spec(12)), "attractors")
    assert (found.attractors, found.unsettled) == ([], found.starts)
    assert "too deep to follow" in found.notes[0]


def test_extinction_is_called_the_empty_state():
    flows = {"-> S": "S", "S -> I": "beta*S*I", "S, I ->": {"per_capita": "2"}}
    found = result(build({"S": 1, "I": 1}, {"beta": 1}, flows=flows), "attractors")
    assert found.findings()[0].text == "In the long run: the empty state."


def test_the_implicit_step_has_order_four():
    def error(h):
        now = Stepper(jnp.zeros(1), [jnp.ones((1, 1))], [], jnp.full(1, h))
        [y] = attempt_stiff(lambda t, y: -(1 + t) * y**2, now, jnp.full(1, 9.0), 1.0).y
        return abs(float(y[0, 0]) - 1 / (1 + h + h * h / 2))

    assert np.log2(error(0.02) / error(0.01)) == pytest.approx(5, abs=0.3)


def test_a_cascade_toward_a_homoclinic_orbit_is_cut_short_and_says_so():
    found = result(epispec.loads(random_spec(184)), "cycles")
    [diagram] = found.diagrams
    assert [branch.doublings for branch in diagram.branches] == [0, 1, 2]
    assert diagram.branches[-1].ends[1] == "was cut short: too many steps"
    assert len(diagram.branches[-1].points) < 300
    assert "cut short" in found.findings()[-1].text


DEEP_CYCLES = {
    "open": lambda: epispec.loads(random_spec(261)),
    # I is the largest compartment at its peak, so the total could be solved for it.
    "closed": lambda: build(
        {"S": 0.9, "I": 0.1, "R": 0},
        {"beta": 20, "w": 0.03},
        flows={"S -> I": "beta*S*I", "I -> R": ["I", "holling2(12, 30, I)"], "R -> S": "w*R"},
    ),
}


@pytest.mark.parametrize("name", DEEP_CYCLES)
def test_a_cycle_through_deep_troughs_has_its_exponents_and_is_not_chaos(name):
    model = DEEP_CYCLES[name]()
    found = result(model, "attractors")
    [cycle] = [x for x in found.attractors if x.kind != "equilibrium"]
    assert (cycle.kind, found.unsettled) == ("cycle", 0)
    assert cycle.range["I"][0] < 1e-50

    system = System(model)
    start = np.log([cycle.path[x][0] for x in model.compartments])

    def slopes(t, y):
        at = system.at(np.exp(y[:-1]))
        return [*at.field[:, 0] / at.x, np.trace(at.jacobian)]

    span = (0, 4 * cycle.period)
    run = solve_ivp(slopes, span, [*start, 0], "LSODA", dense_output=True, rtol=1e-10, atol=1e-10)
    liouville = run.sol(cycle.period)[-1] / cycle.period
    assert sum(cycle.lyapunov_exponents) == close(liouville, 0.01)

    once, sizes = run.t <= cycle.period, Survey(system).sizes
    peak = run.t[np.argmax(run.y[1, once])]
    for first in peak + np.linspace(0, 0.8, 5) * cycle.period:
        times = np.union1d(run.t, np.linspace(*span, 12000))
        times = times[(first <= times) & (times <= first + 2.1 * cycle.period)]
        path = Path(times, np.exp(run.sol(times)[:-1].T))
        assert abs(of_paths(system, [path], system.active, sizes)[0][0]) * cycle.period < 4


def test_exponents_do_not_depend_on_the_units_of_another_population():
    text = random_spec(261).replace("[parameters]", "B = 1\n[parameters]")
    system = System(epispec.loads(text + '\n"-> B" = "1e12*(1 + I)"\n"B ->" = "0.1*B"'))
    survey = Survey(system)
    flow = Flow(system, np.array(survey.spread(24)), *survey._scales)
    flow.advance(24, np.ones(24, bool))
    for lane in range(24):
        assert of_paths(system, [flow.path(lane)], system.active, survey.sizes)[0][0] < 1e-3


ROOM = "(1 - (x - 2)^2 - (y - 2)^2)"  # a unit circle, on which x is 2 on average
CIRCLE = {"x": f"(x - 2)*{ROOM} - (y - 2)", "y": f"(y - 2)*{ROOM} + (x - 2)"}


@pytest.mark.parametrize(("a", "b"), [(30, 1e4), (1e6, 1.1e6), (1e7, 3e8)])
def test_a_stiff_cycle_has_its_period_and_fast_exponents(a, b):
    model = equations({"a": a, "b": b}, **CIRCLE, u="a*x*(y - u)", v="b*(u - v)")
    [cycle] = result(model, "attractors").attractors
    assert cycle.period == close(2 * np.pi)
    exact = sorted([0, -2, -2 * a, -b], reverse=True)
    assert cycle.lyapunov_exponents == pytest.approx(exact, rel=0.02, abs=1e-6)
    assert (np.abs(np.subtract(cycle.lyapunov_exponents, exact)) <= cycle.lyapunov_errors).all()


def test_a_mode_that_turns_too_fast_for_the_steps_is_within_its_error_bar():
    system = System(equations({}, **CIRCLE, u="x - u - 1e5*(v - y)", v="y - v + 1e5*(u - x)"))
    times = np.linspace(0, 2 * np.pi, 400)
    turn = Path(times, 2 + np.column_stack([np.cos(times), np.sin(times)] * 2))
    rates, errors = of_orbit(closed(system, turn, system.active))
    assert (np.abs(rates - [0, -1, -1, -2]) <= errors).all()


def test_a_forced_path_is_taken_up_again_in_the_same_season():
    model = build({"x": 1}, {}, "", model={"period": 2}, equations={"x": "2 + cos(pi*t) - x"})
    survey, times = Survey(System(model)), np.arange(3, 5.1, 0.5)
    assert survey._restart(Path(times, times[:, None]), np.ones(1)) == [4]
    assert survey._restart(Path(times[3:], times[3:, None]), np.ones(1)) == [1]
