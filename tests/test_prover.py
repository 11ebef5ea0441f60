"""The sign prover: what it proves, what it refutes, and that it is sound."""

import operator
import re
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epispec.algebra.prover.decide import decide
from epispec.algebra.prover.question import Question
from epispec.expression.parser import parse
from epispec.spec.scope import Scope

PARAMETERS = {"a": 3.0, "b": 2.0, "q": 0.5}


def formula(text):
    return Scope("xyz", PARAMETERS).resolve(parse(text))


def question(target, *given, strict=False, zero=()):
    gaps, equations = (tuple(map(formula, own)) for own in (given, zero))
    limits = {"positive": frozenset(PARAMETERS), "bounds": {"q": (0, 1)}, "parameters": PARAMETERS}
    return Question(formula(target), strict, gaps, (), equations, **limits)


@pytest.mark.parametrize(
    ("asked", "method"),
    [
        (question("(x - y)^2*a/(1 + z)"), "signs"),
        (question("x*(a - b*y)", "a - b*(x + y)"), "signs"),
        (question("1 - q*x", "1 - x - y"), "signs"),
        (question("a - x", zero=["x + y - a"]), "signs"),
        (question("x - min(x, a) + where(x > 1, x - 1, 0)"), "signs"),
        (question("x - x*y/(x + y)"), "signs"),
        (question("diff(a*x^q, x)", strict=True), "signs"),
        (question("-diff(diff(a*x^q/(1 + a*x^q), x), x)"), "signs"),
        (question("diff(1 - exp(-a*x), x)", strict=True), "signs"),
        (question("x - 1 - log(x)"), "signs"),
        (question("1 - exp(-a*x)"), "signs"),
        (question("x^2 - 2000*x + 1000001", strict=True), "signs"),
        (question("x + 1 - 2*sqrt(x)"), "signs"),
        (question("3 - x^2 - y^2*z^2", "1 - x^2", "2 - y^2*z^2"), "linear program"),
        (question("x^3 + y^3 + z^3 - 3*x*y*z + x^2"), "geometric means"),
        (question("a*b^2 + a*x^2 - a*b*x", strict=True), "geometric means"),
        (question("(x - 3)^2 + (y - 7)^2 + 0.01"), "branch and bound"),
        (question("x - tanh(x)"), "monotonicity"),
        (question("0.4 - x*exp(-x)", "20 - x"), "interval"),
    ],
)
def test_proofs(asked, method):
    answer = decide(asked)
    assert (answer.verdict, method in answer.method, answer.assuming) == ("holds", True, ())


@pytest.mark.parametrize(
    ("asked", "witness"),
    [
        (question("1 - x"), None),
        (question("x", strict=True), {"x": 0}),
        (question("(x - 1234.5)^2 - 1e-20"), {"x": Fraction("1234.5")}),
        (question("(x - 3)^2 + (y - 7)^2 - 1e-9"), {"x": 3, "y": 7}),
        (question("(3*x - 1)^2", strict=True), {"x": Fraction(1, 3)}),
        (question("1e30 - x*y"), None),
        (question("x - y", zero=["x + y - 1"]), None),
        (question("diff(x^(2*q), x)", strict=True), None),
        (question("exp(-x) - 1e-9"), None),
        (question("-1"), {}),
    ],
)
def test_refutations(asked, witness):
    answer = decide(asked)
    assert answer.verdict == "fails"
    assert witness is None or answer.witness == witness


def test_a_proof_under_a_stated_condition():
    asked = question("x*(a - b) + x*y")
    assert decide(asked).verdict == "fails"
    assert [str(gap) for gap in decide(asked, may_assume=True).assuming] == ["a - b"]


numbers = st.sampled_from(["1", "2", "0.5", "7", "1e-12", "1e9", "1234.5"])
leaves = st.sampled_from(["x", "y"]) | numbers
formulas = st.recursive(
    leaves,
    lambda inner: st.one_of(
        st.tuples(inner, inner).map(lambda pair, form=form: form.format(*pair))
        for form in [
            "({} + {})",
            "({} - {})",
            "{}*{}",
            "({} - {})**2",
            "min({}, {})",
            "{}/(1 + {}**2)",
        ]
    ),
    max_leaves=5,
)
planted = st.builds(
    "(x - {})**2 + (y - {})**2 {} 1e-9*{}".format, numbers, numbers, st.sampled_from("+-"), numbers
)
GRID = [Fraction(x) for x in ["0", "1e-12", "0.3", "0.5", "1", "2", "7", "1234.5", "1e9", "1e30"]]


def exactly(text, x, y):
    code = re.sub(r"\d[\d.]*(?:e-?\d+)?", r"F('\g<0>')", text)
    return eval(code, {"F": Fraction, "x": x, "y": y})


@pytest.mark.slow
@settings(max_examples=120)
@given(formulas | planted, formulas, st.booleans())
def test_it_never_proves_what_exact_evaluation_contradicts(target, region, strict):
    answer = decide(question(target, region, strict=strict))
    fails = operator.le if strict else operator.lt
    if answer.verdict == "holds":
        inside = [(x, y) for x in GRID for y in GRID if exactly(region, x, y) >= 0]
        assert not any(fails(exactly(target, *point), 0) for point in inside)
    if answer.verdict == "fails":
        point = [answer.witness.get(name, Fraction(0)) for name in "xy"]
        assert (
            min(point) >= 0,
            exactly(region, *point) >= 0,
            fails(exactly(target, *point), 0),
        ) == (True, True, True)
