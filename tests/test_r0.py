"""R0 where tools go wrong."""

import pytest

import epispec
from helpers import build, close, equations, result, sir, value_of

CLOSED = {"S -> I": "beta*S*I/(S + I + R)", "I -> R": "gamma*I"}


def r0(model, expected):
    found = result(model, "r0")
    assert found.value == close(expected, 1e-12)
    assert value_of(found.formula, model.parameters) == close(expected, 1e-12)
    return found


def refusal(model):
    found = result(model, "r0")
    assert found.status == "not-applicable"
    return found.reason


def test_f_and_v_are_shown():
    found = r0(epispec.load("seir"), 1800 * 35.84 / (35.86 * 100.02))
    assert (found.F, found.new_infections) == ([[0, 1800], [0, 0]], {"E": "beta*S*I"})
    assert [close([35.86, 0]), close([-35.84, 100.02])] == found.V


def test_a_closed_epidemic_returns_its_infected():
    model = build({"S": 60, "I": 10, "R": 30}, {"beta": 3, "gamma": 1}, flows=CLOSED)
    found = r0(model, 2.1)
    assert found.disease_free == close({"S": 70, "I": 0, "R": 30})
    assert "returned to where they came from" in found.notes[0]


def test_the_infected_are_traced_back_through_a_chain_of_equations():
    sides = {"S": "-b*S*I", "E": "b*I*S - E", "I": "E - g*I", "R": "g*I"}
    found = r0(
        equations({"b": 0.01, "g": 0.5}, "E I", {"S": 90, "E": 4, "I": 6, "R": 0}, **sides), 2
    )
    assert found.disease_free == close({"S": 100, "E": 0, "I": 0, "R": 0})


def test_a_closed_epidemic_with_vaccination_is_not_given_zero():
    flows = CLOSED | {"S -> R": "v*S"}
    found = r0(build({"S": 99, "I": 1, "R": 0}, {"beta": 3, "gamma": 1, "v": 0.1}, flows=flows), 3)
    assert "at the start only" in found.notes[0]


def test_births_that_happen_to_balance_deaths():
    flows = CLOSED | {"-> S": "b*(S + I + R)", "S, I, R ->": {"per_capita": "d"}}
    r0(
        build({"S": 99, "I": 1, "R": 0}, {"beta": 3, "gamma": 1, "b": 0.5, "d": 0.5}, flows=flows),
        2,
    )


def test_the_empty_population_is_passed_over():
    sides = {"S": "S*(S - 1)*(4 - S) - b*S*I", "I": "b*S*I - I"}
    assert r0(equations({"b": 0.5}, "I", **sides), 2).other_states == []


def test_each_attracting_state_is_reported():
    found = r0(equations({"b": 0.5}, "I", S="(1 - S)*(S - 2)*(S - 4) - b*S*I", I="b*S*I - I"), 2)
    assert [(x.value, x.disease_free["S"]) for x in found.other_states] == [(0.5, 1)]


def test_shedding_is_no_new_infection():
    sides = {"S": "1 - S - b*S*W", "I": "(b*S*W - 2*I)", "W": "a*I - 3*W"}
    assert r0(equations({"a": 4, "b": 3}, "I W", **sides), 2).new_infections == {"I": "b*S*W"}


@pytest.mark.parametrize(
    "side",
    [
        "(b*S - g - m)*I",
        "b*S*I - (g + m)*I",
        "I*b*S*(1 - I/9) - g*I - m*I",
        "(g + m)*(b*S/(g + m) - 1)*I",
    ],
)
def test_however_the_equation_is_written(side):
    r0(equations({"b": 6, "g": 1, "m": 2}, "I", S="1 - S - b*S*I", I=side), 2)


def test_a_factor_that_lowers_transmission_belongs_to_it():
    sides = {"S": "1 - S", "V": "0.5 - V", "I": "b*(1 - u)*S*I*(1 - V) - I"}
    r0(equations({"b": 16, "u": 0.5}, "I", **sides), 4)


def test_the_susceptibles_may_have_been_eliminated():
    r0(equations({"b": 3, "g": 1, "N": 10}, "I", I="b*(N - I)*I/N - g*I"), 3)


def test_two_routes_are_printed_as_a_sum():
    flows = {"-> S": "m", "S -> E": "b*S*(I + h*A)", "E -> I": "p*s*E", "E -> A": "(1 - p)*s*E"}
    flows |= {"I ->": "g*I", "A ->": "k*A", "S, E, I, A ->": {"per_capita": "m"}}
    values = {"b": 8, "h": 0.5, "p": 0.5, "s": 1, "g": 1, "k": 3, "m": 1}
    found = r0(build(dict.fromkeys("SEIA", 1), values, "E I A", flows=flows), 1.25)
    assert found.formula == "b*s*(p/(g + m) + h*(1 - p)/(k + m))/(s + m)"


def test_a_delay_factor_stays_in_the_formula():
    assert "exp(-mu*tau)" in r0(sir("beta*exp(-mu*tau)*S*I", tau=10), 2 / 2.718281828459045).formula


def test_identical_groups_repeat_eigenvalues_harmlessly():
    flows = {}
    for i in range(3):
        flows |= {f"S{i} -> I{i}": f"b*S{i}*(I0 + I1 + I2)", f"I{i} -> S{i}": f"I{i}"}
    start = {f"{kind}{i}": 0.5 for i in range(3) for kind in "SI"}
    report = epispec.analyze(build(start, {"b": 1}, "I0 I1 I2", flows=flows), only=["threshold"])
    assert [report["r0"].value, report["threshold"].value, report["threshold"].b] == close(
        [3, 1 / 3, 3]
    )


def test_relapse_from_an_unmarked_compartment():
    flows = {
        "-> S": 1,
        "S -> I": "b*S*I",
        "I -> R": "I",
        "R -> I": "R",
        "S, I, R ->": {"per_capita": 1},
    }
    model = build(dict.fromkeys("SIR", 1), {"b": 3}, flows=flows)
    assert "If R carries the infection, mark it infected" in refusal(model)
    r0(model.with_infected(["I", "R"]), 2)


@pytest.mark.parametrize(
    ("model", "says"),
    [
        (sir(removal="gamma*I + constant_removal(0.1, I)"), "end in finite time"),
        (sir("beta*S*sqrt(I)"), "S -> I has no finite derivative"),
        (sir("beta*S*I + 0.01*S"), "never dies out"),
        (equations({}, "I", S="S - 2*S - S*I", I="S*I - I"), "dies out even without the disease"),
        (sir().with_infected([]), "no compartment is marked"),
        (build({"S": 9, "I": 1}, {"b": 1}, flows={"S -> I": "b*S*I"}), "never ends"),
        (equations({}, "I", S="1 - S*I", I="S*I - I"), "no steady state"),
        (
            build(
                {"S": 9, "I": 1},
                {},
                flows={"S -> I": {"rate": "S*I", "infection": False}, "I -> S": "I"},
            ),
            "no flow is a new infection",
        ),
    ],
)
def test_where_there_is_no_r0_it_says_why(model, says):
    assert says in refusal(model)


@pytest.mark.parametrize(
    "more",
    [
        {"S -> V": "0.001*S", "V -> I": "b*V*I/10"},
        {"S -> V": "0.001*S"},
        {"S, I, R ->": {"per_capita": "1e-99"}},
    ],
)
def test_an_epidemic_that_burns_out_is_judged_at_its_start(more):
    flows = {"S -> I": "b*S*I", "I -> R": "g*I"} | more
    found = r0(build({"S": 990, "I": 10, "R": 0, "V": 0}, {"b": 5e-4, "g": 0.1}, flows=flows), 5)
    assert found.findings()[0].text.startswith("At the start")


def test_the_origin_is_a_full_population_once_s_is_eliminated():
    model = equations(
        {"b": 0.5, "g": 0.1}, "I", {"I": 0.01, "R": 0}, I="b*(1 - I - R)*I - g*I", R="g*I - R/50"
    )
    r0(model, 5)
    assert result(model, "threshold").direction == "forward"


def test_counters_keep_their_initial_values():
    flows = {"S -> I + C": "b*S*I/(S + I + R)", "I -> R": "g*I", "I -> D": "m*I"}
    model = build(
        {"S": 990, "I": 10, "R": 0, "D": 0, "C": 0}, {"b": 0.6, "g": 0.1, "m": 0.05}, flows=flows
    )
    found = r0(model, 4)
    assert (found.formula, found.disease_free) == (
        "b/(g + m)",
        {"S": 1000, "I": 0, "R": 0, "D": 0, "C": 0},
    )
