"""Every nonnegative solution of a piecewise-rational system, by exact algebra."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from math import isclose

from epispec.algebra.cells import Sample, samples
from epispec.algebra.faces import Problem, faces
from epispec.algebra.number_field import midpoint, positive_roots, univariate
from epispec.algebra.pieces import Piece, PolynomialSystem, pieces, polynomial_system
from epispec.algebra.polynomials import Ring, atoms_of, coefficients, variables_of
from epispec.algebra.triangular import Chain
from epispec.algebra.worker import GaveUp
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.printer import to_text
from epispec.expression.tree import Expr

_ON_FAMILY = 1e-12  # both sides are rounded from exact values


@dataclass(frozen=True)
class Continuum:
    """A family of solutions, with its ends."""

    free: tuple[str, ...]
    formulas: Mapping[str, Expr] | None  # every unknown from the free ones, where that is rational
    equations: tuple[Expr, ...]
    conditions: tuple[Expr, ...]  # each is nonnegative on it
    span: tuple[float, float] | None  # of the free unknown, if there is only one
    sample: Mapping[str, float]

    def holds(self, point: Mapping[str, float]) -> bool:
        if self.formulas is None:
            return False
        values = evaluate([self.formulas[name] for name in point], point)
        slack = _ON_FAMILY * max([*point.values(), *self.sample.values()])
        if self.span and not self.span[0] - slack <= point[self.free[0]] <= self.span[1] + slack:
            return False
        return all(gap >= -slack for gap in evaluate(self.conditions, point)) and all(
            isclose(value, own, abs_tol=slack if self.formulas[name].names else 0)
            for value, (name, own) in zip(values, point.items(), strict=True)
        )


@dataclass
class Solutions:
    points: list[dict[str, Fraction]] = field(default_factory=list)
    families: list[Continuum] = field(default_factory=list)
    undefined: list[tuple[str, ...]] = field(default_factory=list)  # faces that divide by zero
    doubt: str = ""  # why this is not a proof, if it is not


def solve(problem: Problem) -> Solutions:
    found = Solutions()
    if not all(map(is_identically_zero, problem.identities)):
        found.doubt = "a conserved total could not be proved"
    for face in faces(problem):
        zero = {name: tree.ZERO for name in problem.unknowns if name not in face}
        if tree.UNDEFINED in tree.substitute(problem.equations, zero):
            found.undefined.append(face)
        for piece in pieces(problem, face):
            _solve_piece(problem, piece, found)
    kept: list[Continuum] = []
    for family in sorted(found.families, key=lambda family: -len(family.free)):
        if not any(len(k.free) > len(family.free) and k.holds(family.sample) for k in kept):
            kept.append(family)
    isolated = [
        point
        for point in found.points
        if not any(family.holds({k: float(x) for k, x in point.items()}) for family in kept)
    ]
    return Solutions(isolated, kept, found.undefined, found.doubt)


def is_identically_zero(identity: Expr) -> bool:
    return bool(Ring(atoms_of([identity])).quotient(identity)[0].is_zero())


def _solve_piece(problem: Problem, piece: Piece, found: Solutions) -> None:
    system = polynomial_system(piece, (), name_totals=True)
    chains = list(system.chains())
    if any(i >= len(piece.positive) for chain in chains for i in system.free(chain)):
        # A family should be described by compartments, not by a total of them.
        system = polynomial_system(piece, (), name_totals=False)
        chains = list(system.chains())
    if system.rounded:
        found.doubt = f"the irrational constant {system.rounded[0]} was rounded"

    def state(sample: Sample) -> dict[str, Fraction]:
        values = {name: sample.values[i] for i, name in enumerate(piece.positive)}
        return {name: values.get(name, Fraction(0)) for name in problem.unknowns}

    for chain in chains:
        free = system.free(chain)
        taken = samples(chain, free, system.conditions)
        found.points += [state(sample) for sample in taken if sample.cell is None]
        runs = list(_runs([sample for sample in taken if sample.cell], len(free)))
        for sample, span in runs:
            point = {name: float(value) for name, value in state(sample).items()}
            found.families.append(_family(problem, piece, system, chain, span, point))
        is_open = all(0 not in condition.signs for condition in system.conditions)
        if len(free) > 1 and not runs and not (is_open and _is_rational(chain)):
            found.doubt = "a possible family of solutions could not be excluded"


def _runs(
    cells: Sequence[Sample], dimension: int
) -> Iterator[tuple[Sample, tuple[float, float] | None]]:
    """Neighbouring cells of a curve, joined."""
    if dimension != 1:
        yield from ((sample, None) for sample in cells[:1])
        return
    spans: list[tuple[Sample, tuple[float, float]]] = []
    for sample in cells:
        assert sample.cell
        if spans and spans[-1][1][1] >= sample.cell[0]:
            spans[-1] = (spans[-1][0], (spans[-1][1][0], sample.cell[1]))
        else:
            spans.append((sample, sample.cell))
    yield from spans


def _is_rational(chain: Chain) -> bool:
    return all(stage.equations[0].degrees()[stage.variable] == 1 for stage in chain.stages)


def _family(
    problem: Problem,
    piece: Piece,
    system: PolynomialSystem,
    chain: Chain,
    span: tuple[float, float] | None,
    sample: dict[str, float],
) -> Continuum:
    ring, free = system.ring, system.free(chain)
    empty = [name for name in problem.unknowns if name not in piece.positive]
    formulas = None
    if _is_rational(chain) and len(ring.atoms) == len(piece.positive):
        formulas = {piece.positive[i]: ring.atoms[i] for i in free} | dict.fromkeys(
            empty, tree.ZERO
        )
        for stage in reversed(chain.stages):
            constant, slope = map(ring.tree, coefficients(stage.equations[0], stage.variable))
            [value] = tree.substitute([tree.neg(tree.mul(constant, tree.inv(slope)))], formulas)
            top, bottom = ring.quotient(value)
            top, bottom = (part / bottom.leading_coefficient() for part in (top, bottom))
            formulas[piece.positive[stage.variable]] = tree.mul(
                ring.tree(top), tree.inv(ring.tree(bottom))
            )
    stages = [ring.tree(poly) for stage in chain.stages for poly in stage.equations]
    return Continuum(
        free=tuple(to_text(ring.atoms[i]) for i in free),
        formulas=formulas,
        equations=(*map(tree.name, empty), *stages),
        conditions=tuple(gap if 1 in signs else tree.neg(gap) for gap, signs in piece.conditions),
        span=span,
        sample=sample,
    )


def turning_values(problem: Problem) -> list[float]:
    """Positive values of the open parameter at which two solutions can meet.

    Between neighbouring ones lies any closed branch of solutions, however small.
    """
    values: set[float] = set()
    for face in faces(problem):
        for piece in pieces(problem, face):
            system = polynomial_system(piece, problem.parameters, name_totals=True)
            own = len(face)
            for chain in system.chains():
                for stage in chain.stages if system.free(chain) == [own] else ():
                    poly = stage.equations[0]
                    if poly.degrees()[stage.variable] < 2:
                        continue
                    if set(variables_of(poly)) - {stage.variable, own}:
                        raise GaveUp("the equations do not reduce to one polynomial")
                    turns = univariate(poly.discriminant(stage.variable), own)
                    values.update(float(midpoint(root)) for root in positive_roots(turns))
    return sorted(values)
