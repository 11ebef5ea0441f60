"""Symbolic Taylor coefficients along a line, for closed formulas and interval proofs."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce

from epispec.expression.tree import (
    ONE,
    UNDEFINED,
    ZERO,
    Expr,
    add,
    build,
    fold,
    inv,
    mul,
    neg,
    number,
    power,
    subtract,
)

_Jet = list[Expr]
_HALF = number(Fraction(1, 2))


def taylor(
    trees: Iterable[Expr],
    point: Mapping[str, Expr],
    direction: Mapping[str, Expr],
    order: int,
    *,
    one_sided: bool = False,
) -> list[_Jet]:
    """The coefficients of 1, s and s^2, up to `order`, of each tree at point + s*direction.

    Names outside `point` stand for themselves. `one_sided`
    lets zero times an infinite slope be zero, which is right for I*I^q but wrong for
    sqrt(I)*sqrt(I): check such a result against a number.
    """

    def times(*factors: Expr) -> Expr:
        return ZERO if one_sided and ZERO in factors else mul(*factors)

    def product(a: _Jet, b: _Jet) -> _Jet:
        return [add(*(times(a[i], b[k - i]) for i in range(k + 1))) for k in range(order + 1)]

    def chain(inner: _Jet, value: Expr, slope: Expr, bend: Expr) -> _Jet:
        jet = [value, times(slope, inner[1])]
        if order == 2:
            jet.append(add(times(slope, inner[2]), times(_HALF, bend, inner[1], inner[1])))
        return jet

    def call(op: str, inner: _Jet) -> _Jet:
        return chain(inner, build(op, inner[:1]), *_derivatives(op, inner[0]))

    def visit(current: Expr, args: list[_Jet]) -> _Jet:
        flat = [ZERO] * order
        if current.op == "name":
            return [
                point.get(current.value, current),
                direction.get(current.value, ZERO),
                *flat[1:],
            ]
        if not args:
            return [current, *flat]
        if all(arg[1:] == flat for arg in args):
            return [build(current.op, [arg[0] for arg in args]), *flat]
        if current.op in ("add", "neg"):
            return [build(current.op, column) for column in zip(*args, strict=True)]
        if current.op in ("gt", "not", "and", "or"):
            return [build(current.op, [arg[0] for arg in args]), *flat]
        if current.op in ("where", "min", "max", "abs"):
            test, then, otherwise = _as_choice(current.op, args)
            return [build("where", [test, a, b]) for a, b in zip(then, otherwise, strict=True)]
        if current.op == "mul":
            return reduce(product, args)
        if current.op != "pow":
            return call(current.op, args[0])
        if args[1][1:] != flat:
            return call("exp", product(args[1], call("log", args[0])))
        base, q = args[0][0], args[1][0]
        lower = subtract(q, ONE)
        slope = mul(q, power(base, lower))
        bend = times(q, lower, power(base, subtract(lower, ONE)))
        return chain(args[0], power(base, q), slope, bend)

    return fold(trees, visit)


def _as_choice(op: str, args: list[_Jet]) -> tuple[Expr, _Jet, _Jet]:
    if op == "where":
        return args[0][0], args[1], args[2]
    first, second = args[0], [neg(x) for x in args[0]] if op == "abs" else args[1]
    test = build("gt", [first[0], second[0]])
    return (test, second, first) if op == "min" else (test, first, second)


def _derivatives(op: str, x: Expr) -> tuple[Expr, Expr]:
    value, reciprocal = build(op, [x]), inv(x)
    match op:
        case "inv" | "share":
            square = mul(reciprocal, reciprocal)
            return neg(square), mul(number(2), square, reciprocal)
        case "exp":
            return value, value
        case "log":
            return reciprocal, neg(mul(reciprocal, reciprocal))
        case "sin":
            return build("cos", [x]), neg(value)
        case "cos":
            return neg(build("sin", [x])), neg(value)
        case "tanh":
            slope = subtract(ONE, mul(value, value))
            return slope, mul(number(-2), value, slope)
    return UNDEFINED, UNDEFINED


def jacobian(
    trees: Iterable[Expr],
    names: Iterable[str],
    point: Mapping[str, Expr],
    *,
    one_sided: bool = False,
) -> list[list[Expr]]:
    trees = list(trees)
    columns = [taylor(trees, point, {name: ONE}, 1, one_sided=one_sided) for name in names]
    return [[column[row][1] for column in columns] for row in range(len(trees))]


def derivative(formula: Expr, name: str) -> Expr:
    """By one name, piece by piece."""
    return taylor([formula], {}, {name: ONE}, 1)[0][1]
