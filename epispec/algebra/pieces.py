"""One face of a piecewise-rational problem, as polynomial systems: one for each piece."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import isfinite

from flint import fmpq_mat

from epispec.algebra.cells import Condition
from epispec.algebra.faces import Problem
from epispec.algebra.polynomials import Poly, Ring, atoms_of, definite_sign
from epispec.algebra.triangular import GENERIC, Chain, triangulate
from epispec.algebra.worker import GaveUp
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.printer import to_text
from epispec.expression.signs import POSITIVE, possible_signs
from epispec.expression.switches import find_switches, on_piece
from epispec.expression.tree import ZERO, Expr

MAX_ROOT_DEGREE = 12  # I^(p/q) is a new unknown u with u^q = I^p


@dataclass(frozen=True)
class Piece:
    """Equations without switches, valid where each condition has one of its signs."""

    positive: tuple[str, ...]
    equations: tuple[Expr, ...]
    conditions: tuple[tuple[Expr, tuple[int, ...]], ...]


def pieces(problem: Problem, positive: tuple[str, ...]) -> Iterator[Piece]:
    zero = {name: ZERO for name in problem.unknowns if name not in positive}
    gaps = tree.substitute(problem.inequalities, zero)
    equations = tuple(tree.substitute(problem.equations, zero))
    return _decide(Piece(positive, equations, tuple((gap, (0, 1)) for gap in gaps)))


def _decide(piece: Piece) -> Iterator[Piece]:
    trees = [*piece.equations, *(gap for gap, _ in piece.conditions)]
    if tree.UNDEFINED in trees:
        return
    signs = dict.fromkeys(piece.positive, POSITIVE)
    if any(0 not in own for own in possible_signs(piece.equations, signs)):
        return
    switches = find_switches(trees)
    if not switches:
        yield piece
        return
    switch, count = switches[0], len(piece.equations)
    for side in sorted(possible_signs([switch.gap], signs)[0]):
        decided = on_piece(trees, {switch: side})
        allowed = (own for _, own in piece.conditions)
        conditions = tuple(zip(decided[count:], allowed, strict=True))
        if side == 0:
            yield from _decide(
                replace(piece, equations=(*decided[:count], switch.gap), conditions=conditions)
            )
        else:
            conditions += ((switch.gap, (side,)),)
            yield from _decide(Piece(piece.positive, tuple(decided[:count]), conditions))


@dataclass
class PolynomialSystem:
    ring: Ring
    equations: list[Poly]
    conditions: list[Condition]
    reluctance: list[int]
    rounded: list[str] = field(default_factory=list)  # irrational constants, taken as floats

    def chains(self) -> Iterator[Chain]:
        nonzero = [each.poly for each in self.conditions if 0 not in each.signs]
        return triangulate(self.equations, nonzero, self.reluctance)

    def free(self, chain: Chain) -> list[int]:
        fixed = {stage.variable for stage in chain.stages}
        return [i for i in range(len(self.ring.atoms)) if i not in fixed]


def polynomial_system(
    piece: Piece, parameters: Sequence[str], *, name_totals: bool
) -> PolynomialSystem:
    """`name_totals` makes each population in a product an unknown, which keeps equations sparse."""
    names = [*piece.positive, *parameters]
    rounded: list[str] = []
    trees = _rational_constants([*piece.equations, *(gap for gap, _ in piece.conditions)], rounded)
    equations, gaps = trees[: len(piece.equations)], trees[len(piece.equations) :]
    roots = [part for part in tree.postorder(trees) if _is_root(part, names)]
    totals = _totals(equations, piece.positive) if name_totals else []
    ring = Ring([*map(tree.name, names), *roots, *totals])
    for atom in atoms_of([*trees, *(root.args[0] for root in roots)]):
        if atom not in ring.atoms:
            raise GaveUp(f"{to_text(atom)} is not rational")
    polys = [ring.quotient(row)[0] for row in _row_reduced(equations, totals)]
    for total in totals:
        polys.append(ring.quotient(total)[0] - sum(ring.quotient(term)[0] for term in total.args))
    for root in roots:
        (top, bottom), exponent = ring.quotient(root.args[0]), root.args[1].value
        above = ring.quotient(root)[0] ** exponent.denominator
        polys.append(above * bottom**exponent.numerator - top**exponent.numerator)
    conditions = []
    for gap, (_, allowed) in zip(gaps, piece.conditions, strict=True):
        top, bottom = ring.quotient(gap)
        conditions.append(Condition(top * bottom, allowed))
    for part in tree.postorder(trees):
        if part.op in ("inv", "share") and not definite_sign(top := ring.quotient(part.args[0])[0]):
            conditions.append(Condition(top, (-1, 1)))
    reluctance = [0] * len(piece.positive) + [GENERIC] * len(parameters) + [1] * len(roots + totals)
    return PolynomialSystem(ring, polys, conditions, reluctance, rounded)


def _is_root(part: Expr, names: Sequence[str]) -> bool:
    return (
        part.op == "pow"
        and part.args[1].op == "number"
        and 1 < part.args[1].value.denominator <= MAX_ROOT_DEGREE
        and possible_signs(part.args[:1], dict.fromkeys(names, POSITIVE)) == [POSITIVE]
    )


def _rational_constants(trees: Sequence[Expr], rounded: list[str]) -> list[Expr]:
    def visit(current: Expr, args: list[Expr]) -> Expr:
        rebuilt = tree.build(current.op, args) if args else current
        is_root = any(_is_root(part, ()) for part in tree.postorder([rebuilt]))
        if (
            rebuilt.names
            or rebuilt.op == "number"
            or (is_root and rebuilt.op not in tree.TRANSCENDENTAL)
        ):
            return rebuilt
        if not isfinite(value := evaluate([rebuilt])[0]):
            raise GaveUp(f"{to_text(current)} is undefined")
        rounded.append(to_text(current))
        return tree.number(Fraction(value))

    return tree.fold(trees, visit)


def _totals(equations: Sequence[Expr], names: Sequence[str]) -> list[Expr]:
    """The sums of several unknowns that stand in a denominator or multiply another unknown."""
    ring = Ring([tree.name(name) for name in names])

    def is_total(part: Expr) -> bool:
        if part.op != "add" or len(part.names) < 2 or not set(atoms_of([part])) <= set(ring.atoms):
            return False
        top, bottom = ring.quotient(part)
        return top.total_degree() == 1 and bottom.is_constant() and definite_sign(top * bottom) > 0

    found: dict[Expr, None] = {}
    for part in tree.postorder(equations):
        nonlinear = part.op == "mul" and sum(bool(arg.names) for arg in part.args) > 1
        if nonlinear or part.op in ("inv", "share"):
            for arg in part.args:
                inner = [x for x in tree.postorder([arg]) if is_total(x)]
                found.update(dict.fromkeys(inner[:1]))
    return list(found)


def _row_reduced(equations: Sequence[Expr], totals: Sequence[Expr]) -> list[Expr]:
    """Equivalent equations with as few nonlinear terms as sums of them allow."""
    ring = Ring(atoms_of(equations, lambda part: part in totals or part.op in ("inv", "share")))
    rows = [ring.quotient(equation)[0].to_dict() for equation in equations]
    weights = [1 if atom.op == "name" or atom in totals else 2 for atom in ring.atoms]

    def nonlinearity(monomial: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
        return sum(w * e for w, e in zip(weights, monomial, strict=False)), monomial

    monomials = sorted({monomial for row in rows for monomial in row}, key=nonlinearity)[::-1]
    if not monomials:
        return []
    echelon, rank = fmpq_mat([[row.get(m, 0) for m in monomials] for row in rows]).rref()
    return [
        ring.tree(ring.context.from_dict(dict(zip(monomials, row, strict=True))))
        for row in echelon.tolist()[:rank]
    ]
