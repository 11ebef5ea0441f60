"""Interventions, on models whose solutions are known in closed form."""

import math

import numpy as np
import pytest

import epispec
from helpers import close, spec_text, toml

pytestmark = pytest.mark.slow


def growth(*events, rate="r*I", **sections):
    text = spec_text({"I": 1}, {"r": 0.1, "day": 3}, equations={"I": rate}, **sections)
    return epispec.loads(f"events = {toml(events)}\n{text}")


def test_events_by_date_change_parameters_and_compartments():
    model = growth(
        {"at": "day", "set": {"r": 0.2}},
        {"at": 5, "set": {"I": "I/2"}},
        model={"outputs": ["r", "2*I"]},
    )
    run = epispec.simulate(model, 10, points=11)
    logarithms = 0.1 * run.time + 0.1 * (run.time - 3).clip(0) - math.log(2) * (run.time >= 5)
    assert run["I"] == close(np.exp(logarithms))
    assert run["r"].tolist() == [0.1] * 3 + [0.2] * 8
    assert run["2*I"] == close(2 * run["I"])
    assert epispec.simulate(model.with_parameters(day=9), 10)["I"][-1] == close(math.exp(1.1) / 2)


def test_an_event_by_condition_happens_each_time():
    model = growth({"when": "I > day", "set": {"I": 1}})
    period = math.log(3) / 0.1
    assert epispec.simulate(model, 50)["I"][-1] == close(math.exp(0.1 * (50 % period)))


@pytest.mark.parametrize(
    "model",
    [
        lambda: growth(rate="where(t > 2000 + day and t < 2001 + day, r, 0)*I"),
        lambda: growth(
            {"at": 0, "set": {"r": 0}},
            {"at": "2000 + day", "set": {"r": 0.1}},
            {"at": "2001 + day", "set": {"r": 0}},
        ),
    ],
    ids=["where", "events"],
)
def test_a_pulse_of_one_day_in_ten_years_is_not_stepped_over(model):
    assert epispec.simulate(model(), 3650, points=2)["I"][-1] == close(math.exp(0.1))


def test_an_event_that_breaks_a_bound_is_named():
    with pytest.raises(epispec.SimulationError, match=r"sets I to -"):
        epispec.simulate(growth({"at": "day", "set": {"I": "I - 9"}}), 10)


def test_an_analysis_says_which_phase_it_describes():
    flows = {"S -> I": "where(t < 30, 2, 0.5)*S*I/(S + I)", "I -> S": "I"}
    report = epispec.analyze(epispec.loads(spec_text({"S": 9, "I": 1}, {}, flows=flows)))
    assert report["r0"].value == close(2)
    assert report["equilibria"].points[-1].state["I"] == close(5)
    assert "first phase" in report.to_dict()["phase"]
    assert "first phase" in str(report)


def test_a_choice_by_a_parameter_is_no_jump_in_the_rates():
    flows = {"S -> I": "where(scenario == 0, 2, 3)*S*I/(S + I)", "I -> S": "I"}
    model = epispec.loads(spec_text({"S": 9, "I": 1}, {"scenario": 0}, flows=flows))
    found = epispec.analyze(model, ["stability"])["stability"]
    assert [point.stable for point in found.points] == [False, True]
