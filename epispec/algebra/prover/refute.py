"""The search for a small, readable counterexample, which exact arithmetic then confirms."""

import math
import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from epispec.algebra.cells import intervals
from epispec.algebra.hurwitz import enclose
from epispec.algebra.number_field import univariate
from epispec.algebra.polynomials import Ring, atoms_of
from epispec.algebra.prover.question import Question
from epispec.algebra.worker import GaveUp
from epispec.expression import tree
from epispec.expression.evaluate import evaluate
from epispec.expression.signs import POSITIVE
from epispec.expression.tree import Expr

Point = dict[str, Fraction]
_SAMPLES = 600
_EXAMPLES = 60
_POLISHED = 3


def exact_sign(formula: Expr) -> int | None:
    """Of a formula without names; None if it is undefined or too near zero to tell."""
    if formula.op == "number":
        return int(formula.value > 0) - int(formula.value < 0)
    [ball] = enclose([formula], {})
    return 1 if ball > 0 else -1 if ball < 0 else None


def is_witness(question: Question, point: Mapping[str, Fraction]) -> bool:
    for name, value in point.items():
        low, high = question.bounds.get(name, (0, math.inf))
        below = low > -math.inf and value < tree.number(low).value
        if (
            below
            or (high < math.inf and value > tree.number(high).value)
            or (not value and name in question.positive)
        ):
            return False
    try:
        trees = tree.substitute(question.trees, {name: tree.number(x) for name, x in point.items()})
    except OverflowError:
        return False
    allowed = [(-1, 0) if question.strict else (-1,)]
    allowed += (
        [(0, 1)] * len(question.at_least_zero)
        + [(1,)] * len(question.above_zero)
        + [(0,)] * len(question.zero)
    )
    return all(exact_sign(each) in own for each, own in zip(trees, allowed, strict=True))


def refute(question: Question, *, thoroughly: bool) -> Point | None:
    if not question.zero:
        return _Search(question).witness(thoroughly)
    for name, value in question.solutions():
        if found := refute(
            replace(question, zero=question.zero[1:]).with_value(name, value), thoroughly=thoroughly
        ):
            found = dict.fromkeys(question.names, Fraction(1)) | found
            [exact] = tree.substitute([value], {key: tree.number(x) for key, x in found.items()})
            if exact.op == "number" and is_witness(question, found | {name: exact.value}):
                return found | {name: exact.value}
        return None
    return None


def _short(value: float, digits: int) -> Fraction:
    return Fraction(f"{value:.{digits}g}")


class _Search:
    def __init__(self, question: Question) -> None:
        self.question, self.names = question, question.names
        target = question.target
        self.terms = list(target.args) if target.op == "add" else [target]
        self.gaps = [*question.at_least_zero, *question.above_zero]

    def score(self, point: Mapping[str, float]) -> float:
        """Negative at a counterexample, and infinite outside the region."""
        values = evaluate([*self.terms, *self.gaps], point)
        terms, gaps = values[: len(self.terms)], values[len(self.terms) :]
        size = sum(map(abs, terms))
        limits = (self.question.bounds.get(name, (0, math.inf)) for name in point)
        inside = all(
            low <= x <= high for x, (low, high) in zip(point.values(), limits, strict=True)
        )
        if not (inside and all(gap >= 0 for gap in gaps) and size < math.inf):
            return math.inf
        return sum(terms) / (size if len(terms) > 1 and size else 1)

    def confirmed(self, point: Mapping[str, float]) -> Point | None:
        if self.score(point) > 1e-12:
            return None
        rounded = (
            {name: _short(x, digits) for name, x in point.items()} for digits in (1, 2, 3, 5, 8, 17)
        )
        return next((each for each in rounded if is_witness(self.question, each)), None)

    def samples(self) -> Iterator[dict[str, float]]:
        generator, present, signs = random.Random(0), self.question.parameters, self.question.signs
        for i in range(_SAMPLES):
            decades, point = (1, 3, 9)[i % 3], {}
            common = generator.uniform(-decades, decades)
            for name in self.names:
                low, high = self.question.bounds.get(name, (0, math.inf))
                x = 10 ** (
                    common * (i % 2) + generator.uniform(-decades, decades) / (1 + 2 * (i % 2))
                )
                if name in present:
                    x = (present[name] or x) * (1 if i < _SAMPLES // 3 else x)
                elif signs[name] != POSITIVE and (generator.random() < 0.2 or not i):
                    x = 0
                x *= -1 if low < 0 and generator.random() < 0.5 else 1
                point[name] = (
                    x
                    if low <= x <= high
                    else generator.uniform(max(low, -1e3), min(high, low + 1e3, 1e300))
                )
            yield point

    def witness(self, thoroughly: bool) -> Point | None:
        scored = [(self.score(point), point) for point in self.samples()]
        suspects = [point for score, point in scored if score <= 1e-12]
        found = next(
            filter(None, map(self.confirmed, suspects[:: max(1, len(suspects) // 20)])), None
        )
        if found is None and thoroughly:
            best = [
                point
                for score, point in sorted(scored, key=lambda pair: pair[0])
                if score < math.inf
            ]
            searches = (
                search(point)
                for point in best[:_POLISHED]
                for search in (self.along_lines, self.downhill)
            )
            found = next(filter(None, searches), None) or self.by_hypothesis()
        # A point is returned even where there are no names, hence the placeholder.
        if not self.names:
            return {"": Fraction(0)} if is_witness(self.question, {}) else None
        return self.simplified(found) if found else None

    def downhill(self, start: Mapping[str, float]) -> Point | None:
        import numpy as np
        from scipy.optimize import minimize

        moving = [name for name, x in start.items() if x]
        if not moving:
            return None

        def at(u: "np.ndarray") -> dict[str, float]:
            return {
                **start,
                **{
                    name: start[name] * math.exp(min(x, 300))
                    for name, x in zip(moving, u, strict=True)
                },
            }

        simplex = np.vstack([np.zeros(len(moving)), np.eye(len(moving))])
        options = {
            "initial_simplex": simplex,
            "maxfev": 250 * len(moving),
            "xatol": 1e-10,
            "fatol": 1e-18,
        }
        with np.errstate(all="ignore"):
            end = at(
                minimize(
                    lambda u: self.score(at(u)), simplex[0], method="Nelder-Mead", options=options
                ).x
            )
        return self.confirmed(end) or self.along_lines(end)

    def along_lines(self, start: Mapping[str, float]) -> Point | None:
        """Between the exact roots along each axis, which no sliver can slip through."""
        point = {name: _short(x, 12) for name, x in start.items()}
        for name in self.names:
            with suppress(GaveUp, OverflowError):
                others = {key: tree.number(x) for key, x in point.items() if key != name}
                trees = tree.substitute(self.question.trees, others)
                if atoms_of(trees) != [tree.name(name)]:
                    continue
                ring = Ring([tree.name(name)])
                poly = math.prod(
                    (part for each in trees for part in ring.quotient(each) if part), start=ring.one
                )
                line = univariate(poly, 0)
                candidates = [value for value, _ in intervals(line)]
                candidates += [Fraction(int(x.p), int(x.q)) for x, _ in line.roots()]
                for value in candidates:
                    if is_witness(self.question, point | {name: value}):
                        return point | {name: value}
        return None

    def by_hypothesis(self) -> Point | None:
        """It favours the special values, such as ties and small fractions, that sampling misses."""
        import tempfile

        from hypothesis import HealthCheck, configuration, find, settings
        from hypothesis import strategies as st
        from hypothesis.errors import NoSuchExample, Unsatisfiable

        configuration.set_hypothesis_home_dir(f"{tempfile.gettempdir()}/epispec-hypothesis")
        values = st.fractions(0, 4, max_denominator=4) | st.fractions(0, max_denominator=1000)
        quiet = settings(
            max_examples=_EXAMPLES,
            database=None,
            derandomize=True,
            deadline=None,
            suppress_health_check=list(HealthCheck),
        )
        with suppress(NoSuchExample, Unsatisfiable):
            return find(
                st.fixed_dictionaries(dict.fromkeys(self.names, values)),
                lambda point: is_witness(self.question, point),
                settings=quiet,
            )
        return None

    def simplified(self, point: Point) -> Point:
        for name in [*self.names, *self.names]:
            present = self.question.parameters.get(name)
            simple = (
                [Fraction(0), Fraction(1)]
                if present is None
                else [_short(present, 17), Fraction(1)]
            )
            for value in [
                *simple,
                *(_short(float(point[name]), digits) for digits in range(1, 17)),
            ]:
                if is_witness(self.question, point | {name: value}):
                    point = point | {name: value}
                    break
        return point
