"""The expression tree, and constructors that fold constants exactly.

Nodes are interned: equal trees are one object, so comparing is free and a shared
subexpression is lowered once. The operations of a resolved tree are

    number name undefined pi  add neg mul inv pow  exp log sin cos tanh
    gt not and or where min max abs  share size

`inv(x)` is 1/x. `share(N)` is 1/N, but 0 for an empty population. `size(x)` is |x| where the
kink is of no dynamical interest. Conditions have the values 0 and 1. A tree as written may also
hold `call`, `sum`, `lt`, `le`, `ge`, `eq` and `ne`, which resolving replaces.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from threading import RLock
from typing import Any, TypeVar
from weakref import ref

T = TypeVar("T")

MAX_NUMBER_BITS = 100_000  # far beyond any float; keeps 9^9^9^9 from eating the machine
TRANSCENDENTAL = ("exp", "log", "sin", "cos", "tanh")
SWITCHING = ("gt", "min", "max", "abs")
_FOLDED_IN_PRODUCTS = frozenset({"number", "mul", "neg", "undefined"})


class Expr:
    """An immutable node. Build one with `node` or the constructors below."""

    __slots__ = ("__weakref__", "args", "depth", "names", "op", "size", "value")
    op: str
    args: tuple["Expr", ...]
    value: Any
    names: frozenset[str]
    size: int
    depth: int

    def __reduce__(self) -> tuple[Any, ...]:
        return node, (self.op, self.args, self.value)

    def __repr__(self) -> str:
        return f"{self.op}({self.value if not self.args else ', '.join(map(repr, self.args))})"

    def __str__(self) -> str:
        from epispec.expression.printer import to_text

        return to_text(self)

    def __add__(self, other: "Expr | Fraction | int") -> "Expr":
        return add(self, _lifted(other))

    def __sub__(self, other: "Expr | Fraction | int") -> "Expr":
        return subtract(self, _lifted(other))

    def __mul__(self, other: "Expr | Fraction | int") -> "Expr":
        return mul(self, _lifted(other))

    def __truediv__(self, other: "Expr | Fraction | int") -> "Expr":
        return mul(self, inv(_lifted(other)))

    def __pow__(self, other: "Expr | Fraction | int") -> "Expr":
        return power(self, _lifted(other))

    def __neg__(self) -> "Expr":
        return neg(self)

    def __radd__(self, other: Fraction | int) -> "Expr":
        return add(number(other), self)


def _lifted(value: Expr | Fraction | int) -> Expr:
    return value if isinstance(value, Expr) else number(value)


# Plain weak references, as a WeakValueDictionary doubles the cost of a node.
_interned: dict[tuple[Any, ...], "_Entry"] = {}
_interning = RLock()
_NO_NAMES = frozenset[str]()


class _Entry(ref[Expr]):
    __slots__ = ("key",)
    key: tuple[Any, ...]


def _forget(entry: _Entry, table: dict[Any, _Entry] = _interned, lock: Any = _interning) -> None:
    with lock:
        if table.get(entry.key) is entry:
            del table[entry.key]


def node(op: str, args: Iterable[Expr] = (), value: Any = None) -> Expr:
    """The node exactly as given, with nothing folded."""
    args = tuple(args)
    # Hashing a Fraction takes a modular inverse.
    key = (op, value.numerator, value.denominator) if op == "number" else (op, args, value)
    with _interning:
        if (entry := _interned.get(key)) is not None and (found := entry()) is not None:
            return found
        found, size, depth = Expr(), 1, 0
        for arg in args:
            size += arg.size
            depth = arg.depth if arg.depth > depth else depth
        found.op, found.args, found.value, found.size, found.depth = (
            op,
            args,
            value,
            size,
            depth + 1,
        )
        if op == "name":
            found.names = frozenset((value,))
        else:
            found.names = _NO_NAMES.union(*[arg.names for arg in args])
        entry = _interned[key] = _Entry(found, _forget)
        entry.key = key
    return found


def number(value: Fraction | int | float) -> Expr:
    """A float stands for the decimal that prints it, so 0.1 is one tenth."""
    exact = value if isinstance(value, Fraction) else _exactly(value)
    if _bits(exact) > MAX_NUMBER_BITS:
        raise OverflowError("a number with too many digits")
    return node("number", value=exact)


def _exactly(value: int | float) -> Fraction:
    return Fraction(Decimal(repr(float(value)))) if isinstance(value, float) else Fraction(value)


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def name(text: str) -> Expr:
    return node("name", value=text)


ZERO, ONE = number(0), number(1)
UNDEFINED, PI = node("undefined"), node("pi")
TIME_NAME = "<t>"  # no user can type it, so a user's own `t` never collides
TIME = name(TIME_NAME)


def add(*terms: Expr) -> Expr:
    flat = [part for term in terms for part in (term.args if term.op == "add" else [term])]
    if UNDEFINED in flat:
        return UNDEFINED
    numbers = [term for term in flat if term.op == "number"]
    rest = [term for term in flat if term.op != "number"]
    constant = number(sum(term.value for term in numbers))
    if constant is not ZERO or not rest:
        rest.insert(min(flat.index(numbers[0]), len(rest)) if numbers else 0, constant)
    return rest[0] if len(rest) == 1 else node("add", rest)


def neg(x: Expr) -> Expr:
    if x.op == "number":
        return number(-x.value)
    return x.args[0] if x.op == "neg" else x if x is UNDEFINED else node("neg", [x])


def subtract(a: Expr, b: Expr) -> Expr:
    return ZERO if a is b and a is not UNDEFINED else add(a, neg(b))


def mul(*factors: Expr) -> Expr:
    if len(factors) > 1 and _FOLDED_IN_PRODUCTS.isdisjoint([factor.op for factor in factors]):
        return node("mul", factors)
    constant, rest, pending = Fraction(1), [], list(reversed(factors))
    while pending:
        factor = pending.pop()
        if factor is UNDEFINED:
            return UNDEFINED
        if factor.op == "number":
            constant = number(constant * factor.value).value
        elif factor.op in ("mul", "neg"):
            constant *= -1 if factor.op == "neg" else 1
            pending.extend(reversed(factor.args))
        else:
            rest.append(factor)
    if constant == 0 or not rest:
        return number(constant)
    if abs(constant) != 1:
        rest.insert(0, number(abs(constant)))
    product = rest[0] if len(rest) == 1 else node("mul", rest)
    return product if constant > 0 else neg(product)


def inv(x: Expr) -> Expr:
    if x is ZERO or x is UNDEFINED:
        return UNDEFINED
    if x.op == "number":
        return number(1 / x.value)
    if x.op in ("mul", "neg"):
        return build(x.op, [inv(arg) for arg in x.args])
    return node("inv", [x])


def power(base: Expr, exponent: Expr) -> Expr:
    if UNDEFINED in (base, exponent):
        return UNDEFINED
    if exponent is ZERO or base is ONE:
        return ONE
    if exponent is ONE:
        return base
    if exponent.op == "number" and exponent.value < 0:
        return inv(power(base, neg(exponent)))
    if base.op == exponent.op == "number":
        whole = exponent.value.denominator == 1
        if base.value < 0 and not whole:
            return UNDEFINED
        root = base.value if whole else _exact_root(base.value, exponent.value.denominator)
        if root is not None:
            if (_bits(root) - 1) * exponent.value.numerator > MAX_NUMBER_BITS:
                raise OverflowError("a number with too many digits")
            return number(root**exponent.value.numerator)
    return node("pow", [base, exponent])


def _exact_root(value: Fraction, degree: int) -> Fraction | None:
    if _bits(value) > 1000 or (value and degree > 1000):
        return None
    root = Fraction(*(round(part ** (1 / degree)) for part in value.as_integer_ratio()))
    return root if root**degree == value else None


_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    "gt": lambda a, b: int(a > b),
    "not": lambda a: int(not a),
    "and": lambda a, b: int(bool(a and b)),
    "or": lambda a, b: int(bool(a or b)),
    "min": min,
    "max": max,
    "abs": abs,
    "size": abs,
    "share": lambda a: 1 / a if a else 0,
}
_SPECIAL_VALUES = {
    ("exp", ZERO): ONE,
    ("log", ONE): ZERO,
    ("log", ZERO): UNDEFINED,
    ("sin", ZERO): ZERO,
    ("cos", ZERO): ONE,
    ("tanh", ZERO): ZERO,
}
_CONSTRUCTORS: dict[str, Callable[..., Expr]] = {
    "add": add,
    "neg": neg,
    "mul": mul,
    "inv": inv,
    "pow": power,
}


def build(op: str, args: Iterable[Expr]) -> Expr:
    """The node for an operation, with constants folded."""
    args = tuple(args)
    if op in _CONSTRUCTORS:
        return _CONSTRUCTORS[op](*args)
    if op == "where":
        condition, then, otherwise = args
        if condition.op == "number":
            return then if condition.value else otherwise
        return then if then is otherwise else node(op, args)
    if UNDEFINED in args:
        return UNDEFINED
    if op in _ON_NUMBERS and all(arg.op == "number" for arg in args):
        return number(_ON_NUMBERS[op](*(arg.value for arg in args)))
    return _SPECIAL_VALUES.get((op, args[0])) or node(op, args)


def postorder(roots: Iterable[Expr]) -> Iterator[Expr]:
    """Each distinct node once, after its arguments."""
    seen: set[Expr] = set()
    parents: list[Expr] = []
    pending = [iter(list(roots))]
    while pending:
        for current in pending[-1]:
            if current not in seen:
                seen.add(current)
                if current.args:
                    parents.append(current)
                    pending.append(iter(current.args))
                    break
                yield current
        else:
            pending.pop()
            if parents:
                yield parents.pop()


def fold(roots: Iterable[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """Apply `visit(node, results of its arguments)` from the leaves up."""
    roots = list(roots)
    done: dict[Expr, T] = {}
    parents: list[Expr] = []
    pending = [iter(roots)]
    while pending:  # `postorder`, written out since this is the innermost loop of most work
        for current in pending[-1]:
            if current not in done:
                if current.args:
                    parents.append(current)
                    pending.append(iter(current.args))
                    break
                done[current] = visit(current, [])
        else:
            pending.pop()
            if parents:
                current = parents.pop()
                done[current] = visit(current, [done[arg] for arg in current.args])
    return [done[root] for root in roots]


def replace(roots: Iterable[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """Replace whole nodes, and fold what becomes constant."""

    def visit(current: Expr, args: list[Expr]) -> Expr:
        if current in replacements:
            return replacements[current]
        return current if tuple(args) == current.args else build(current.op, args)

    return fold(roots, visit)


def substitute(roots: Iterable[Expr], values: Mapping[str, Expr]) -> list[Expr]:
    def visit(current: Expr, args: list[Expr]) -> Expr:
        if current.op == "name":
            return values.get(current.value, current)
        return current if tuple(args) == current.args else build(current.op, args)

    return fold(roots, visit)


def split_sign(x: Expr) -> tuple[int, Expr]:
    """(1, x), or (-1, -x) if x is written with a minus."""
    return (-1, neg(x)) if x.op == "neg" or (x.op == "number" and x.value < 0) else (1, x)


def factors_of(x: Expr) -> tuple[Expr, ...]:
    return x.args if x.op == "mul" else (x,)
