"""The exact solver, on systems whose solutions are known."""

import time
from fractions import Fraction
from math import prod

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epispec.algebra.faces import Problem
from epispec.algebra.solutions import solve
from epispec.algebra.worker import GaveUp, run_limited
from epispec.expression.parser import parse
from epispec.spec.scope import Scope
from helpers import close


def solved(*equations, region=(), unknowns="xy"):
    trees = [tuple(Scope(unknowns).resolve(parse(x)) for x in own) for own in (equations, region)]
    return solve(Problem(tuple(unknowns), *trees))


def points(found):
    return sorted(tuple(map(float, point.values())) for point in found.points)


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        (["x^2 - 2", "y^2 - 3"], [(2**0.5, 3**0.5)]),
        (["x^2 - 2", "y^2 - 2*x*y + 2"], [(2**0.5, 2**0.5)]),
        (["x^2 + y^2 - 25", "x*y - 12"], [(3, 4), (4, 3)]),
        (["x*(x - 1)^2", "y*(y - x)"], [(0, 0), (1, 0), (1, 1)]),
        (["(x - 1)*y - (x - 1)*2", "x + y - 4"], [(1, 3), (2, 2)]),
        (["(x^2 - 1)/(x - 1) - 2", "y"], []),
        (["(x - 1)^2 + (y - 2)^2"], [(1, 2)]),
        (["x + y + 1"], []),
        (["sqrt(x) + x - 6", "y - x^(3/2)"], [(4, 8)]),
        (["abs(x - 2) - 1", "y - min(x, 1)"], [(1, 1), (3, 1)]),
        (["where(x >= 1, x - 1, 1)", "where(y > 1, y - 1, y)"], [(1, 0)]),
        (["x - sqrt(2)", "y"], [(2**0.5, 0)]),
    ],
)
def test_isolated_solutions(equations, expected):
    found = solved(*equations)
    assert points(found) == [close(point, 1e-14) for point in expected]
    assert (found.families, found.doubt) == ([], "")


def test_three_quadrics():
    found = solved("x^2 + y^2 + z^2 - 14", "x*y + y*z + z*x - 11", "x*y*z - 6", unknowns="xyz")
    assert points(found) == [(1, 2, 3), (1, 3, 2), (2, 1, 3), (2, 3, 1), (3, 1, 2), (3, 2, 1)]


def test_roots_closer_than_floats_can_tell():
    assert len(solved("(x - 1)^2 - 2e-60", "y").points) == 2
    assert len(solved("(x - 1)^2 + 2e-60", "y").points) == 0


def test_the_region_is_closed():
    assert points(solved("(x - 1)*(x - 2)*(x - 3)", "y", region=["2 - x"])) == [(1, 0), (2, 0)]
    assert points(solved("x + y - 2", region=["x - 1", "y - 1"])) == [(1, 1)]


def test_a_family_takes_in_its_ends():
    found = solved("(x + y - 2)*(x - 5)", "(x + y - 2)*(y - 5)")
    assert points(found) == [(5, 5)]
    assert [family.span for family in found.families] == [(0, 2)]


def test_a_small_closed_curve_is_found():
    [family] = solved("(x - 7)^2 + (y - 7)^2 - 1e-8").families
    assert family.span == close((6.9999, 7.0001), 1e-12)


def test_a_rounded_constant_is_no_proof():
    assert "exp(1)" in solved("x - exp(1)", "y").doubt


def test_what_is_not_rational_is_named():
    with pytest.raises(GaveUp, match=r"exp\(x\) is not rational"):
        solved("exp(x) - 2", "y")


roots = st.lists(st.integers(-3, 5), min_size=1, max_size=3)


@settings(max_examples=40)
@given(roots, roots)
def test_planted_solutions_are_all_found_through_a_mixing(us, vs):
    f = "*".join(f"(x + y - ({u}))" for u in us)
    g = "*".join(f"(x - 2*y - ({v}))" for v in vs)
    planted = {(Fraction(2 * u + v, 3), Fraction(u - v, 3)) for u in us for v in vs}
    expected = sorted((float(x), float(y)) for x, y in planted if min(x, y) >= 0)
    assert points(solved(f"{f} + 2*{g}", f"{f}*(1 + x) - {g}")) == expected


def test_the_worker_is_stopped_and_started_again():
    with pytest.raises(GaveUp, match="did not finish"):
        run_limited(time.sleep, 60, seconds=0.2)
    assert run_limited(prod, [2, 3], seconds=30) == 6
