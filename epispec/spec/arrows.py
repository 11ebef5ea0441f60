"""Arrows such as "S -> I", "T + V -> L", "I -> 2 V" and "S, E, I ->"."""

import re
from collections.abc import Collection, Iterator
from fractions import Fraction

from epispec.errors import suggestion_or_list
from epispec.expression import tree
from epispec.expression.parser import INDEXED_PATTERN, ExpressionError
from epispec.expression.printer import to_text
from epispec.expression.tree import Expr
from epispec.spec.spec import Flow
from epispec.spec.strata import Binding, Strata, split_name

Side = dict[str, Fraction]
_MEMBER = re.compile(rf"\s*(?:([0-9]{{1,30}}(?:\.[0-9]{{1,30}})?)\s*\*?\s*)?({INDEXED_PATTERN})\s*")


def split_outside_brackets(text: str, mark: str) -> list[str]:
    return re.split(rf"[{mark}](?![^\[\]]{{0,200}}\])", text)


def parse_arrow(text: str, compartments: Collection[str]) -> list[tuple[Side, Side]]:
    """The (sources, targets) of each flow that the arrow stands for."""
    sides = re.split("[-−–—]+>|[→⟶➔]", text)
    if len(sides) != 2 or not any(side.strip() for side in sides):
        raise ExpressionError(
            f"'{text}' is not one arrow between compartments",
            'Write "S -> I", "-> S" for an inflow or "I ->" for an outflow.',
        )
    left, right = (
        [_side(part, compartments) for part in split_outside_brackets(side, ",")]
        if side.strip()
        else [Side()]
        for side in sides
    )
    return [(sources, targets) for sources in left for targets in right]


def _side(text: str, compartments: Collection[str]) -> Side:
    side: Side = {}
    for member in split_outside_brackets(text, "+"):
        match = _MEMBER.fullmatch(member)
        if not match or Fraction(match[1] or 1) == 0:
            raise ExpressionError(
                f"'{member.strip()}' is not a compartment",
                'Join compartments with "," or "+", and put a coefficient first: "I -> 2 V".',
            )
        if split_name(match[2])[0] not in compartments:
            fix = suggestion_or_list(match[2], compartments, "compartments")
            raise ExpressionError(f"unknown compartment '{match[2]}'", fix, match[2])
        side[match[2]] = side.get(match[2], 0) + Fraction(match[1] or 1)
    return side


def arrow_flow(
    sources: Side, targets: Side, rate: Expr, written: Expr, name: str, infection: bool | None
) -> Flow:
    def show(side: Side) -> str:
        return " + ".join(
            key if count == 1 else f"{to_text(tree.number(count))} {key}"
            for key, count in side.items()
        )

    arrow = f"{show(sources)} -> {show(targets)}".strip()
    net = {key: targets.get(key, 0) - sources.get(key, 0) for key in sources | targets}
    return Flow(
        label=f"{name} ({arrow})" if name else arrow,
        rate=rate,
        text=to_text(written),
        change=tuple((key, Fraction(count)) for key, count in net.items() if count),
        sources=tuple(sources),
        targets=tuple((key, Fraction(net[key])) for key in targets if net[key] > 0),
        infection=infection,
    )


def in_groups(sources: Side, targets: Side, strata: Strata) -> Iterator[tuple[Side, Side, Binding]]:
    """The arrow for each group, but none that runs off the end or from a group to itself."""
    for binding in strata.bindings([*sources, *targets]):
        sides: list[Side] = [{}, {}]
        for side, given in zip(sides, (sources, targets), strict=True):
            for name, count in given.items():
                own = strata.bound(name, binding) or ""
                side[own] = side.get(own, 0) + count
        if "" not in sides[0] | sides[1] and not (binding and sides[0] == sides[1]):
            yield sides[0], sides[1], binding
