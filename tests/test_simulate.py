import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epispec
from helpers import build, close, equations, sir

pytestmark = pytest.mark.slow


def test_a_closed_epidemic_has_its_final_size_and_peak():
    model = epispec.load("sir")
    assert epispec.simulate(model, 200)["S"][-1] == close(19.26898146)
    assert epispec.simulate(model, 6.381531885)["I"][-1] == close(292.4890917)


def test_the_rows_run_from_zero_to_the_end():
    run = epispec.simulate(epispec.load("sir"), until=10, points=11, initial={"R": 5})
    assert run.time.tolist() == list(range(11))
    assert run.states[0].tolist() == [762, 1, 5]
    assert run.states.sum(axis=1) == close(768, 1e-12)


def test_deep_troughs_keep_their_relative_accuracy():
    model = sir(A=0.002, mu=0.002, beta=3, gamma=1)
    run = epispec.simulate(model, 600, initial={"S": 0.99, "I": 0.01})

    def in_logarithms(_, u):
        S, I = np.exp(u)
        return [0.002 / S - 3 * I - 0.002, 3 * S - 1.002]

    truth = solve_ivp(
        in_logarithms, (0, 600), np.log([0.99, 0.01]), "DOP853", run.time, rtol=1e-13, atol=1e-13
    )
    assert run["I"].min() < 1e-25
    assert run["I"] == close(np.exp(truth.y[1]), 1e-6)


def test_a_long_chain_that_starts_empty():
    sides = {"X0": "-X0"} | {f"X{i}": f"X{i - 1} - X{i}" for i in range(1, 10)}
    run = epispec.simulate(
        equations({}, initial=dict.fromkeys(list(sides)[1:], 0), **sides), 2, points=3
    )
    assert run["X9"][1] == close(math.exp(-1) / math.factorial(9))


def test_a_stiff_model_gets_a_stiff_solver_and_keeps_small_values():
    model = equations({"k": 1e7}, initial={"Y": 0}, X="-X", Y="X - k*Y")
    run = epispec.simulate(model, 60, points=7)
    assert run.solver == "Kvaerno5"
    assert run["Y"][1:] == close(np.exp(-run.time[1:]) / (1e7 - 1), 1e-6)
    assert epispec.simulate(model.with_parameters(k=2), 60).solver == "Tsit5"


def test_blow_up_is_explained():
    with pytest.raises(epispec.SimulationError, match=r"blows up at t = 0\.5\b.*X grows"):
        epispec.simulate(equations({}, initial={"X": 2}, X="X^2"), 1)


def test_overflow_is_not_called_blow_up():
    with pytest.raises(epispec.SimulationError, match="X grows past the largest number"):
        epispec.simulate(equations({}, X="X"), 1000)


@pytest.mark.parametrize(("level", "time"), [(3, "t = 2"), (0.5, "t = 0")])
def test_nan_names_the_flow(level, time):
    flows = {"-> X": 1, "-> Y": {"rate": "sqrt(c - X)", "name": "leak"}}
    model = build({"X": 1, "Y": 0}, {"c": level}, flows=flows)
    with pytest.raises(epispec.SimulationError, match=rf"{time}\b.*flow leak \(-> Y\) is NaN"):
        epispec.simulate(model, 5)


def test_constant_removal_ends_the_infection_in_finite_time():
    model = build({"I": 1, "R": 0}, {"h": 0.5}, flows={"I -> R": ["I", "constant_removal(h, I)"]})
    run = epispec.simulate(model, 3, points=301)
    before = run.time < math.log(3)
    assert run["I"][before] == pytest.approx(1.5 * np.exp(-run.time[before]) - 0.5, abs=1e-9)
    assert (run["I"][~before] == 0).all()
    assert run.states.sum(axis=1) == close(1, 1e-12)


def test_constant_removal_passes_on_a_trickle_and_lets_go_of_a_flood():
    flows = {"-> E": 1, "E -> I": "E", "I -> R": "constant_removal(h, I)"}
    run = epispec.simulate(build({"E": 0, "I": 0, "R": 0}, {"h": 0.5}, flows=flows), 4, points=41)
    t, release = run.time, math.log(2)
    assert (run["I"][t < release] == 0).all()
    expected = 0.5 * (t - release) + np.exp(-t) - 0.5
    assert run["I"][t > release] == close(expected[t > release], 1e-5)
    assert run.states.sum(axis=1) == pytest.approx(t, abs=1e-9)


def test_a_threshold_policy_slides_along_its_threshold():
    run = epispec.simulate(equations({}, initial={"X": 0}, X="where(X > 2, -1, 1)"), 5, points=6)
    assert run["X"] == pytest.approx([0, 1, 2, 2, 2, 2], abs=1e-12)


def test_a_square_root_empties_its_compartment():
    run = epispec.simulate(equations({}, X="-sqrt(X)"), 4, points=5)
    assert run["X"] == pytest.approx([1, 0.25, 0, 0, 0], abs=1e-9)


def test_a_short_pulse_is_not_stepped_over():
    run = epispec.simulate(equations({}, X="where(1000 < t < 1001, 1, 0)"), 3650, points=3)
    assert run["X"] == close([1, 2, 2], 1e-10)


def test_an_empty_population_is_no_nan():
    model = build({"S": 0, "I": 0}, {"b": 2}, flows={"-> S": 1, "S -> I": "b*S*I/(S + I)"})
    assert epispec.simulate(model, 2).states[-1].tolist() == close([2, 0])


def test_a_negative_compartment_is_reported_and_not_clipped():
    run = epispec.simulate(build({"X": 1}, {}, flows={"X ->": 1}), 3)
    assert run["X"][-1] == close(-2)
    assert "X is negative" in run.notes[0]


@pytest.mark.parametrize(
    "bad", [{"until": 0}, {"until": math.nan}, {"points": 1}, {"rtol": 0}, {"initial": {"Z": 1}}]
)
def test_bad_arguments(bad):
    with pytest.raises(epispec.InputError):
        epispec.simulate(epispec.load("sir"), **{"until": 1} | bad)
