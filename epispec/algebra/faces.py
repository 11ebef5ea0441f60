"""A system of equations on the nonnegative orthant, and the faces that can hold its solutions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from epispec.expression.signs import NONNEGATIVE, NULL, POSITIVE, Signs, possible_signs
from epispec.expression.tree import Expr


@dataclass(frozen=True)
class Problem:
    """Find the nonnegative unknowns at which each equation is zero and no inequality negative."""

    unknowns: tuple[str, ...]
    equations: tuple[Expr, ...]
    inequalities: tuple[Expr, ...] = ()
    identities: tuple[Expr, ...] = ()  # the caller relies on these being zero; they are checked
    parameters: tuple[str, ...] = ()  # positive names that are left open


def faces(problem: Problem) -> Iterator[tuple[str, ...]]:
    """Each set of unknowns that can be positive while the others vanish.

    A face is ruled out as soon as the signs of the terms leave an equation unbalanced, so the
    work grows with the number of faces that remain rather than as 2^n.
    """
    names = problem.unknowns
    given = dict.fromkeys(problem.parameters, POSITIVE)

    def decide(signs: Mapping[str, Signs], index: int) -> Iterator[tuple[str, ...]]:
        if any(0 not in own for own in possible_signs(problem.equations, signs)):
            return
        if index == len(names):
            yield tuple(name for name in names if signs[name] == POSITIVE)
        else:
            for choice in (NULL, POSITIVE):
                yield from decide({**signs, names[index]: choice}, index + 1)

    return decide(dict.fromkeys(names, NONNEGATIVE) | given, 0)
