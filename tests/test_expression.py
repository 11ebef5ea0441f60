from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.parser import ExpressionError, parse
from epispec.expression.signs import POSITIVE, possible_signs
from epispec.expression.taylor import taylor
from epispec.spec.scope import Scope
from helpers import close

VALUES = {"a": 0.7, "b": 1.9}
texts = st.recursive(
    st.sampled_from(["a", "b", "2", "0.25", "3e-2"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([" + ", " - ", "*", "/"]), inner).map("".join),
        *(
            inner.map(form.format)
            for form in ["({})", "-{}", "({})**2", "tanh({})", "exp(sin({}))"]
        ),
    ),
    max_leaves=8,
)


def resolved(text):
    return Scope(parameters=VALUES).resolve(parse(text))


def python_value(text, values=VALUES):
    import math

    try:
        return eval(text, vars(math).copy(), dict(values))
    except ZeroDivisionError:
        return None


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2**-1", Fraction(1, 2)),
        ("0.1 + 0.2", Fraction(3, 10)),
        ("1/2*4", 2),
        ("sqrt(9/4)", Fraction(3, 2)),
        ("1 < 2 <= 2 and not 1 == 2", 1),
        ("where(1 > 2 or 0, 5, min(3, 1, 2))", 1),
        (".5e1", 5),
    ],
)
def test_constants_are_exact(text, value):
    assert resolved(text) is tree.number(value)


@given(texts)
def test_values_are_pythons_also_after_printing(text):
    if (expected := python_value(text)) is not None and abs(expected) < 1e9:
        trees = [resolved(text), resolved(str(parse(text))), resolved(str(resolved(text)))]
        assert evaluate(trees, VALUES) == pytest.approx([expected] * 3, rel=1e-9, abs=1e-9)


@given(texts)
def test_the_sign_is_among_those_possible(text):
    if (value := python_value(text)) is not None and 1e-9 < abs(value) < 1e9:
        [signs] = possible_signs([resolved(text)], dict.fromkeys(VALUES, POSITIVE))
        assert (1 if value > 0 else -1) in signs


@pytest.mark.parametrize("text", ["a^b*log(a)", "exp(a*b)/(1 + a)", "cos(a)*tanh(a)*sin(a)", "b^a"])
def test_taylor_coefficients_match_differences(text):
    low, here, high = (
        evaluate([resolved(text)], VALUES | {"a": 0.7 + h})[0] for h in (-1e-4, 0, 1e-4)
    )
    [jet] = taylor([resolved(text)], {}, {"a": tree.ONE}, 2)
    assert evaluate(jet, VALUES) == close(
        [here, (high - low) / 2e-4, (high - 2 * here + low) / 2e-8], 1e-5
    )


@given(st.text("ab01 .,e+-*/^()<=_[]'\"β²", max_size=20))
def test_any_text_is_a_tree_or_a_clear_error(text):
    try:
        outcome = resolved(text)
    except (ExpressionError, OverflowError) as error:
        outcome = error
    assert isinstance(outcome, tree.Expr | OverflowError) or outcome.fix
