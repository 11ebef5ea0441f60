"""The polynomial that one unknown satisfies where all of them are positive."""

from collections.abc import Mapping
from dataclasses import dataclass

from epispec.algebra.faces import Problem, faces
from epispec.algebra.pieces import pieces, polynomial_system
from epispec.algebra.polynomials import coefficients, variables_of
from epispec.algebra.tidy import Tidier
from epispec.algebra.triangular import LAST
from epispec.expression import tree
from epispec.expression.tree import Expr


@dataclass(frozen=True)
class Eliminant:
    coefficients: list[Expr]  # highest power first
    conditions: tuple[tuple[Expr, tuple[int, ...]], ...]  # of its piece: the signs of each gap


def eliminants(problem: Problem, unknown: str, values: Mapping[str, float]) -> list[Eliminant]:
    """One for each piece of the largest face, for generic values of the open parameters."""
    face = max(faces(problem), key=len, default=())
    found, tidy = [], Tidier(values)
    for piece in pieces(problem, face) if unknown in face else ():
        system, own = (
            polynomial_system(piece, problem.parameters, name_totals=True),
            face.index(unknown),
        )
        system.reluctance[own] = LAST
        allowed = {own, *range(len(face), len(face) + len(problem.parameters))}
        chain = next((chain for chain in system.chains() if chain.stages), None)
        poly = chain and chain.stages[-1].equations[0]
        if (
            chain
            and poly
            and chain.stages[-1].variable == own
            and set(variables_of(poly)) <= allowed
        ):
            scale = 1 if problem.parameters else poly.leading_coefficient()
            parts = [system.ring.tree(part / scale) for part in coefficients(poly, own)[::-1]]
            conditions = tuple(each for each in piece.conditions if 0 not in each[1])
            found.append(Eliminant([x if x is tree.ZERO else tidy(x) for x in parts], conditions))
    return found
