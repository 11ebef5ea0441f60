"""Invariant regions, global stability and claims."""

import json
import re

import pytest
from hypothesis import given, settings

import epispec
from epispec import testing
from epispec.spec.examples import examples
from helpers import ROOT, build, close, command, equations, result, sir, value_of

EVERYWHERE = "for all positive parameters within their bounds"
LEAKY = build(
    {"S": 9, "I": 1}, {"h": 2}, flows={"S -> I": "S*I", "I ->": {"rate": "h", "name": "cull"}}
)


@pytest.mark.parametrize(
    ("name", "region"),
    [
        ("seir-holling", ["S + E + I + R <= A/mu"]),
        ("seirs-convex", ["S + E + I + R <= A/mu"]),
        ("sirs-logistic", ["S + I + R <= r*k/(4*d)"]),
        ("sir-treatment", ["S + I + R <= 1"]),
        ("vector-host", ["S + I <= 1", "M + V <= 1"]),
        ("sir", ["S + I <= N"]),
    ],
)
def test_bounded_regions(name, region):
    found = result(epispec.load(name), "invariance")
    assert found.region == region
    assert {(x.verdict, x.evidence, x.scope) for x in (found.positivity, found.bounded)} == {
        ("holds", "proved", EVERYWHERE)
    }


def test_the_environment_is_bounded_after_its_hosts():
    sides = {"S": "A - m*S - b*S*W", "I": "b*S*W - (m + g)*I", "W": "x*I - d*W"}
    found = result(equations(dict.fromkeys("Ambgxd", 2), "I W", **sides), "invariance")
    assert (found.region, found.bounded.scope) == (["S + I <= A/m", "W <= A*x/(m*d)"], EVERYWHERE)


def test_a_predator_is_weighted_by_its_efficiency():
    found = result(
        equations({"e": 0.5, "d": 2}, X="X*(1 - X) - X*Y", Y="e*X*Y - d*Y"), "invariance"
    )
    total, level = found.region[0].split(" <= ")
    assert (total, value_of(level, {"d": 2})) == ("X + Y/e", close(9 / 8))


def test_growth_without_bound_is_proved():
    found = result(epispec.load("sei-exponential"), "invariance")
    assert (found.positivity.verdict, found.region[0]) == ("holds", "S + I <= 1")
    assert (found.bounded.verdict, found.bounded.evidence, found.bounded.witness) == (
        "fails",
        "proved",
        {"S": 1, "I": 0, "N": 1},
    )


def test_a_draining_flow_is_named_and_warned_of():
    with pytest.warns(epispec.SpecWarning, match=r"cull \(I ->\) drains I"):
        found = result(LEAKY, "invariance").positivity
    assert (found.verdict, found.witness["I"], "cull" in found.method) == ("fails", 0, True)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in examples() if "not-reproduced" not in name])
def test_the_property_checks_pass_on_each_example(name):
    model = epispec.load(name)
    testing.check_positivity(model, examples=25)
    region = result(model, "invariance").region if "counts" not in name else []
    if region:
        testing.check_invariant_region(model, region, examples=25)


@pytest.mark.slow
def test_the_property_checks_can_fail():
    with pytest.raises(AssertionError, match="I turns negative"):
        testing.check_positivity(LEAKY)
    with pytest.raises(AssertionError, match="solutions leave"):
        testing.check_invariant_region(sir(), "S + I + R <= A/mu/2")


@settings(max_examples=25)
@given(
    testing.feasible_states(epispec.load("sei-exponential")),
    testing.parameter_values(epispec.load("sir-treatment")),
)
def test_the_strategies_keep_to_region_and_bounds(state, parameters):
    assert state["S"] + state["I"] <= 1
    assert 0 < parameters["m"] <= 1


@pytest.mark.parametrize(
    ("model", "kind", "says"),
    [
        (sir(beta=0.02), "disease-free", "L = I"),
        (sir(), "endemic", "L = (S - 5*log(S)) + (I - 1*log(I))"),
        (epispec.load("seir").with_parameters(beta=100), "disease-free", "LaSalle"),
        (epispec.load("seir"), "endemic", "geometric means"),
        (epispec.load("sirs-logistic").with_parameters(mu=0, alpha=0.039), "endemic", "log(S)"),
        (epispec.load("vector-host"), "endemic", "Dulac"),
        (sir("beta*S*I/(1 + I)", "gamma*I"), "endemic", "L ="),
    ],
)
def test_global_stability_is_proved(model, kind, says):
    found = result(model, "global_stability")
    [point] = [p for p in found.points if p.verdict != "fails"]
    assert (point.kind, point.verdict, point.evidence) == (kind, "holds", "proved")
    assert says in point.method
    assert (found.persistence.verdict, found.persistence.evidence) == (
        "holds" if kind == "endemic" else "fails",
        "proved",
    )


def test_a_second_equilibrium_refutes_it():
    free = result(epispec.load("seirs-convex"), "global_stability").points[0]
    assert (free.verdict, free.evidence, free.witness["I"]) == (
        "fails",
        "proved",
        close(192.0313557497),
    )


@pytest.mark.slow
def test_a_stable_state_inside_a_cycle_is_never_proved_global():
    model = epispec.load("sir-treatment").with_parameters(beta2=0.1485, alpha2=26.076)
    endemic = result(model, "global_stability").points[1]
    assert (endemic.verdict, endemic.evidence, "cycle" in endemic.method) == (
        "fails",
        "numerical",
        True,
    )


@pytest.mark.slow
def test_what_is_neither_proved_nor_refuted_is_undecided():
    point = result(epispec.load("two-strains"), "global_stability").points[1]
    assert point.verdict == "undecided"
    assert re.search(r"; (1\d\d) of \1 simulated starts", point.method)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name, path in examples().items() if "[[claims]]" in path.read_text()]
)
def test_the_papers_claims(name):
    claims = result(epispec.load(name), "claims").claims
    assert {claim.verdict for claim in claims} == {"fails" if "not-reproduced" in name else "holds"}
    assert all(claim.witness for claim in claims if claim.verdict == "fails")
    general = [
        claim for claim in claims if claim.name in ("R0", "Invariant region", "Conditions on f")
    ]
    assert all((claim.evidence, claim.scope) == ("proved", EVERYWHERE) for claim in general)


def claiming(text, example="seir"):
    return epispec.loads(f"{(ROOT / f'specs/{example}.toml').read_text()}\n[[claims]]\n{text}")


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ('r0 = "17.98"', "holds"),
        ('r0 = "17.97"', "fails"),
        ("r0 = 17.98", "fails"),
        ('r0 = "beta/(gamma + mu)"', "fails"),
        ('r0 = "beta*35.84/((alpha + mu)*(gamma + mu))"', "fails"),
        ('r0 = "2*beta/((2 + mu)*(gamma + mu))"\nset = { alpha = 2 }', "holds"),
        ('holds = "beta > gamma"', "fails"),
        ('holds = "beta*S + 1 > gamma*S"\ngiven = "beta > 2*gamma"', "holds"),
        ('invariant = "S + E + I + R <= 0.99"', "fails"),
        ('invariant = "S <= 2 and E + S <= 3"', "holds"),
        ('lyapunov = { function = "E + I", region = "S <= 1" }', "fails"),
        ('equilibrium = { state = { S = "0.5" } }', "fails"),
        ('bifurcation = { kind = "hopf", parameter = "beta", value = "200" }', "fails"),
        ('r0_critical = "0.9"', "fails"),
        ('globally_stable = "disease-free"', "fails"),
        ("persistent = false", "fails"),
    ],
)
def test_each_kind_of_claim_can_fail(text, verdict):
    [claim] = result(claiming(text), "claims").claims
    assert (claim.verdict, bool(claim.witness)) == (verdict, verdict == "fails")


def test_a_square_root_written_another_way():
    [claim] = result(
        claiming('r0 = "sqrt(beta_s/c)*sqrt(beta_m/(b + gamma))"', "vector-host"), "claims"
    ).claims
    assert (claim.verdict, claim.evidence) == ("holds", "proved")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ('r0 = "1"\n[[claims]]\nholds = "bta > 0"', "'beta'"),
        ('r0 = "1"\n[[claims]]\nholds = "S"', "comparison"),
        ('name = "x"\nr00 = "1"', "'r0'"),
        ('r0 = "1"\nset = { x = 1 }', "unknown parameter"),
    ],
)
def test_a_mistake_in_a_claim_is_located(text, says):
    with pytest.raises(epispec.SpecError, match=says) as caught:
        claiming(text)
    assert caught.value.place.text == text.split("\n")[-1]


@pytest.mark.slow
def test_verify_prints_a_line_a_claim_and_sets_the_status():
    good, bad = (
        command("verify", "seirs-convex"),
        command("verify", "seirs-convex-not-reproduced", "--json"),
    )
    assert (good.returncode, [line.split()[0] for line in good.stdout.splitlines()]) == (
        0,
        ["holds"] * 5,
    )
    [claim] = json.loads(bad.stdout)["results"]["claims"]["claims"]
    assert (bad.returncode, claim["witness"]["r0_critical"]) == (1, close(0.9951355326664))
