"""The surfaces on which a piecewise expression changes its formula."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from epispec.expression.evaluate import evaluate
from epispec.expression.tree import (
    ONE,
    SWITCHING,
    ZERO,
    Expr,
    build,
    fold,
    neg,
    postorder,
    subtract,
)


@dataclass(frozen=True)
class Switch:
    """The surface left = right. Side +1 is left > right, and side -1 is left < right."""

    left: Expr
    right: Expr
    jumps: bool  # a comparison may be discontinuous; min, max and abs only have a kink

    @property
    def gap(self) -> Expr:
        return subtract(self.left, self.right)


def compared(current: Expr) -> tuple[Expr, Expr]:
    """The two things that a switching node compares."""
    return current.args[0], ZERO if current.op == "abs" else current.args[1]


def find_switches(trees: Iterable[Expr]) -> tuple[Switch, ...]:
    """Each surface once, however often and whichever way round it is used; inner ones first."""
    jumps: dict[tuple[Expr, Expr], bool] = {}
    for current in postorder(trees):
        if current.op in SWITCHING:
            left, right = compared(current)
            pair = (right, left) if (right, left) in jumps else (left, right)
            jumps[pair] = jumps.get(pair, False) or current.op == "gt"
    return tuple(Switch(*pair, jump) for pair, jump in jumps.items())


def on_piece(trees: Iterable[Expr], sides: Mapping[Switch, int]) -> list[Expr]:
    """The trees with the given switches decided. Side 0 is the surface itself."""
    side_of: dict[tuple[Expr, Expr], int] = {}
    for switch, side in sides.items():
        side_of[switch.left, switch.right] = side
        side_of[switch.right, switch.left] = -side

    def visit(current: Expr, args: list[Expr]) -> Expr:
        if current.op not in SWITCHING or compared(current) not in side_of:
            return build(current.op, args) if args else current
        above = side_of[compared(current)] > 0
        if current.op == "gt":
            return ONE if above else ZERO
        if current.op == "abs":
            return args[0] if above else neg(args[0])
        return args[0] if above == (current.op == "max") else args[1]

    return fold(trees, visit)


def near(trees: Iterable[Expr], values: Mapping[str, float]) -> list[Expr]:
    """The smooth formulas that hold at these values."""
    trees = list(trees)
    switches = find_switches(trees)
    gaps = evaluate((switch.gap for switch in switches), values)
    return on_piece(
        trees, {s: (gap > 0) - (gap < 0) for s, gap in zip(switches, gaps, strict=True)}
    )
