"""Equations to flows: split each right-hand side into terms, and pair gains with losses."""

from collections import Counter
from collections.abc import Collection, Mapping
from fractions import Fraction

from epispec.expression import tree
from epispec.expression.printer import to_text
from epispec.expression.tree import Expr, factors_of, split_sign
from epispec.spec.spec import Flow

MAX_TERMS = 200  # of one product; past this it stays one term
_Term = tuple[int, Expr]


def flows_of_equations(
    equations: Mapping[str, Expr],
    new_infections: Mapping[str, Expr] | None,
    abbreviations: Mapping[Expr, Expr],
) -> list[Flow]:
    """One flow per term. Given new infections are extra flows that change nothing."""
    terms = {name: _terms(side, name, equations) for name, side in equations.items()}
    losses = [
        (name, _signature(rate, equations))
        for name, own in terms.items()
        for sign, rate in own
        if sign < 0
    ]

    def flow(name: str, sign: int, rate: Expr, infection: bool | None, real: bool) -> Flow:
        varying, constant = _signature(rate, equations)
        # A gain comes from a loss with the same form, perhaps times a share such as (1 - p).
        sources = [
            other
            for other, (lost, lost_constant) in losses
            if sign > 0 and other != name and lost == varying and lost_constant <= constant
        ]
        text = to_text(tree.replace([rate], abbreviations)[0])
        return Flow(
            label=f"{text} in {name}'",
            rate=rate,
            text=text,
            change=((name, Fraction(sign)),) if real else (),
            sources=tuple(dict.fromkeys(sources)) if sign > 0 else (name,),
            targets=((name, Fraction(sign)),) if sign > 0 or not real else (),
            infection=infection,
            is_term=True,
        )

    inferred = None if new_infections is None else False
    flows = [flow(name, *term, inferred, True) for name, own in terms.items() for term in own]
    for name, given in (new_infections or {}).items():
        flows += [flow(name, *term, True, False) for term in _terms(given, name, equations)]
    return flows


def _signature(rate: Expr, compartments: Collection[str]) -> tuple[Counter[object], set[object]]:
    """The factors that vary with the state, and the other named ones, in any order."""

    def unordered(current: Expr, args: list[object]) -> object:
        commutes = current.op in ("add", "mul")
        return current.op, current.value, frozenset(Counter(args).items()) if commutes else (*args,)

    factors = [factor for factor in factors_of(rate) if factor.names]
    keys = dict(zip(factors, tree.fold(factors, unordered), strict=True))
    varying = Counter(keys[f] for f in factors if not f.names.isdisjoint(compartments))
    return varying, {key for key in keys.values() if key not in varying}


def _terms(side: Expr, owner: str, compartments: Collection[str]) -> list[_Term]:
    sign, body = split_sign(side)
    if body is tree.ZERO:
        return []
    if body.op == "add":
        parts = body.args
    else:
        factors = factors_of(body)
        sums = [i for i in range(len(factors)) if _separates(factors, i, sign, compartments)]
        if not sums or body.size > 10 * MAX_TERMS or len(sums) > 4:
            return [(sign, body)]
        at = sums[0]
        parts = tuple(
            tree.mul(*factors[:at], part, *factors[at + 1 :]) for part in factors[at].args
        )
    signed = (part if sign > 0 else tree.neg(part) for part in parts)
    terms = [term for part in signed for term in _terms(part, owner, compartments)]
    return terms if body.op == "add" or len(terms) <= MAX_TERMS else [(sign, body)]


def _separates(factors: tuple[Expr, ...], at: int, sign: int, states: Collection[str]) -> bool:
    """Whether a bracket holds separate processes, as in (beta*S - gamma)*I.

    The brackets of beta*(1 - u)*S*I and beta*(N - I - R)*I only modify one process.
    """
    bracket, others = factors[at], factors[:at] + factors[at + 1 :]
    if bracket.op != "add":
        return False
    signs, parts = zip(*map(split_sign, bracket.args), strict=True)
    varies = [not part.names.isdisjoint(states) for part in parts]
    if min(signs) > 0:
        has_unit = tree.ONE in parts
        return not has_unit and (sign < 0 or any(varies))
    outside = [other for other in others if not other.names.isdisjoint(states)]
    if len(outside) > 1:
        return False
    if len(others) == len(outside) and tree.ONE not in parts:
        return True
    return any(varies) and any(s < 0 and not v for s, v in zip(signs, varies, strict=True))
