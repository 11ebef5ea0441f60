"""A tree to spec syntax, which the parser reads back."""

from decimal import Context, Decimal
from fractions import Fraction

from epispec.expression.tree import TIME, Expr, fold, split_sign

_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _POWER, _ATOM = range(8)
_INFIX = {
    "or": ("or", _OR),
    "and": ("and", _AND),
    "lt": ("<", _COMPARE),
    "le": ("<=", _COMPARE),
    "gt": (">", _COMPARE),
    "ge": (">=", _COMPARE),
    "eq": ("==", _COMPARE),
    "ne": ("!=", _COMPARE),
}
_Printed = tuple[str, int]


def to_text(tree: Expr) -> str:
    printed: dict[Expr, _Printed] = {}

    def visit(current: Expr, _: list[_Printed]) -> _Printed:
        printed[current] = _print(current, printed)
        return printed[current]

    return fold([tree], visit)[0][0]


def _number(value: Fraction) -> _Printed:
    context = Context(prec=40)
    decimal = context.divide(Decimal(value.numerator), Decimal(value.denominator))
    if Fraction(decimal) != value:
        text = f"{Decimal(value.numerator):f}/{Decimal(value.denominator):f}"
        return text, _SUM if value < 0 else _PRODUCT
    style = "f" if -5 < decimal.adjusted() < 12 else "e"
    return f"{decimal.normalize(context):{style}}".replace("e+", "e"), _SUM if value < 0 else _ATOM


def _print(current: Expr, printed: dict[Expr, _Printed]) -> _Printed:
    def at(level: int, part: Expr) -> str:
        text, own = _number(part.value) if part.op == "number" else printed[part]
        return text if own >= level else f"({text})"

    op, args = current.op, current.args
    if op == "number":
        return _number(current.value)
    if op == "name":
        return "t" if current is TIME else current.value, _ATOM
    if op in ("pi", "undefined"):
        return op, _ATOM
    if op == "add":
        text = at(_SUM, args[0])
        for sign, term in map(split_sign, args[1:]):
            text += f" {'+' if sign > 0 else '-'} {at(_PRODUCT, term)}"
        return text, _SUM
    if op == "sum":
        return f"sum({at(_OR, args[0])} for {' in '.join(current.value)})", _ATOM
    if op == "neg":
        return "-" + at(_PRODUCT, args[0]), _SUM
    if op in ("mul", "inv", "share"):
        factors = args if op == "mul" else (current,)
        below = [factor.args[0] for factor in factors if factor.op in ("inv", "share")]
        above = [factor for factor in factors if factor.op not in ("inv", "share")]
        minus = bool(above) and above[0].op == "neg"
        if minus:
            above[0] = above[0].args[0]
        text = "*".join(at(_PRODUCT, factor) for factor in above) or "1"
        if len(below) == 1:
            text += "/" + at(_POWER, below[0])
        elif below:
            text += f"/({'*'.join(at(_PRODUCT, factor) for factor in below)})"
        return ("-" + text, _SUM) if minus else (text, _PRODUCT)
    if op == "pow":
        if args[1].op == "number" and args[1].value == Fraction(1, 2):
            return f"sqrt({at(_OR, args[0])})", _ATOM
        return f"{at(_ATOM, args[0])}^{at(_ATOM, args[1])}", _POWER
    if op == "not":
        if args[0].op == "gt":
            return " <= ".join(at(_SUM, side) for side in args[0].args), _COMPARE
        return "not " + at(_NOT, args[0]), _NOT
    if op in _INFIX:
        symbol, level = _INFIX[op]
        return f"{at(level + 1, args[0])} {symbol} {at(level + 1, args[1])}", level
    function = {"call": current.value, "size": "abs"}.get(op, op)
    return f"{function}({', '.join(at(_OR, arg) for arg in args)})", _ATOM
