"""Closed formulas for R0 and for the coefficients at the threshold.

These functions run in the time-limited worker, and each result is checked against its number.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from epispec.toolkit import Algebra, Expr, GaveUp

_ZERO, _ONE = Algebra.number(0), Algebra.number(1)


@dataclass(frozen=True)
class Setting:
    """A model near one disease-free state, in a form that can be sent to the worker."""

    equations: Mapping[str, Expr]  # without the counters
    infected: Sequence[str]
    conserved: Sequence[tuple[Expr, Expr]]  # when there is no infection
    given: Mapping[str, Expr] | None  # the state, if it is not found from the equations
    values: Mapping[str, float]
    parameters: Sequence[str]
    fixed: Mapping[str, Expr]  # the zero amplitudes that keep time out of the equations

    def state(self, algebra: Algebra) -> dict[str, Expr]:
        empty = dict.fromkeys(self.infected, _ZERO)
        if self.given is not None:
            return {name: algebra.tidy(x) for name, x in self.given.items()}
        healthy = [name for name in self.equations if name not in empty]
        sides = [*(self.equations[name] for name in healthy), *(a - b for a, b in self.conserved)]
        return empty | algebra.solve(algebra.substitute(sides, empty), healthy)


def r0_formulas(
    setting: Setting, infections: Mapping[str, Expr], strains: Sequence[tuple[Sequence[str], float]]
) -> tuple[str | None, list[str | None]]:
    """The formula of R0, and that of each strain."""
    algebra = Algebra(setting.values)
    (point, roots), formulas = algebra.set_roots_apart(setting.state(algebra)), []
    infections = dict(
        zip(infections, algebra.substitute(infections.values(), setting.fixed), strict=True)
    )
    for names, _ in strains:
        F = algebra.jacobian([infections[name] for name in names], names, point)
        V = algebra.jacobian(
            [infections[name] - setting.equations[name] for name in names], names, point
        )
        entries = [i for i, row in enumerate(F) if any(x is not _ZERO for x in row)]
        stay = algebra.solve_linear(
            V, [[Algebra.number(int(i == j)) for j in entries] for i in range(len(V))]
        )
        K = [
            [algebra.tidy(_dot(F[i], column)) for column in zip(*stay, strict=True)]
            for i in entries
        ]
        formulas += algebra.substitute([_spectral_radius(algebra, K)], roots)
    texts = [
        algebra.text(x, value, setting.parameters)
        for x, (_, value) in zip(formulas, strains, strict=True)
    ]
    if not all(texts):
        return None, texts
    return texts[0] if len(texts) == 1 else f"max({', '.join(map(str, texts))})", texts


def _dot(a: Sequence[Expr], b: Sequence[Expr]) -> Expr:
    return sum((x * y for x, y in zip(a, b, strict=True)), _ZERO)


def _spectral_radius(algebra: Algebra, K: list[list[Expr]]) -> Expr:
    """From the characteristic polynomial (Faddeev-LeVerrier), if a root or a quadratic does it."""
    size, power, coefficients = len(K), K, dict[int, Expr]()
    for k in range(1, size + 1):
        coefficient = algebra.tidy(-sum((power[i][i] for i in range(size)), _ZERO) / k)
        if coefficient is not _ZERO:
            coefficients[k] = coefficient
        shifted = [
            [x + coefficient if i == j else x for i, x in enumerate(column)]
            for j, column in enumerate(zip(*power, strict=True))
        ]
        power = (
            [[algebra.tidy(_dot(row, column)) for column in shifted] for row in K]
            if k < size
            else []
        )
    step = min(coefficients, default=1)
    if len(coefficients) == 1:
        return algebra.tidy(-coefficients[step]) ** Fraction(1, step)
    if list(coefficients) == [step, 2 * step]:
        return algebra.quadratic_roots(_ONE, *coefficients.values())[1] ** Fraction(1, step)
    raise GaveUp("R0 is a root of a polynomial of degree three or more")


def threshold_formulas(
    setting: Setting,
    conserved: Sequence[Expr],
    parameter: str,
    invaders: Sequence[str],
    last: str,
    expected: Mapping[str, float],
) -> dict[str, str | None]:
    """Formulas for the `value` at R0 = 1 and, if `expected` has them, for `a` and `b`."""
    algebra = Algebra(setting.values)
    point, names = setting.state(algebra), list(setting.equations)
    J = dict(
        zip(names, algebra.jacobian(list(setting.equations.values()), names, point), strict=True)
    )
    laws = algebra.jacobian(conserved, names, {})

    def null_vector(
        rows: Sequence[Mapping[str, Expr]], unit: str, over: Sequence[str]
    ) -> dict[str, Expr]:
        rest = [name for name in over if name != unit]
        solved = algebra.solve_linear(
            [[row[name] for name in rest] for row in rows], [[-row[unit]] for row in rows]
        )
        return {name: x for name, (x,) in zip(rest, solved, strict=True)} | {unit: _ONE}

    rows = {name: dict(zip(names, row, strict=True)) for name, row in J.items()}
    entry, pin = invaders[0], invaders[-1]
    inner = null_vector([rows[name] for name in invaders if name != entry], pin, invaders)
    critical = algebra.solve(
        [_dot([rows[entry][name] for name in inner], list(inner.values()))], [parameter]
    )
    if parameter not in critical:
        return {}
    others = [name for name in setting.parameters if name != parameter]
    found = {"value": algebra.text(critical[parameter], expected["value"], others)}
    try:
        if "a" in expected:
            w = null_vector(
                [
                    *(rows[n] for n in names if n != entry),
                    *(dict(zip(names, law, strict=True)) for law in laws),
                ],
                last,
                names,
            )
            infected = setting.infected
            v = null_vector(
                [{n: rows[n][column] for n in infected} for column in infected if column != pin],
                entry,
                infected,
            )
            scale = algebra.tidy(_dot(list(v.values()), [w[name] for name in v]))
            slopes = [algebra.derivative(J[name], {}, {parameter: _ONE}) for name in v]
            parts = {"b": [_dot(row, [w[name] for name in names]) for row in slopes]}
            for key in ("b", "a"):
                part = parts.get(key) or algebra.derivative(
                    [setting.equations[name] for name in v], point, w, 2
                )
                top, bottom = (
                    algebra.tidy(x)
                    for x in algebra.substitute([_dot(list(v.values()), part), scale], critical)
                )
                found[key] = algebra.text(algebra.tidy(top / bottom), expected[key], others)
    except GaveUp:
        pass  # what was found so far stands, and the rest is reported as having no formula
    return found
