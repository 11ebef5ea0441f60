"""Between SBML's mathematics and expression trees."""

import math
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

from epispec.expression import tree
from epispec.expression.parser import ExpressionError, parse
from epispec.expression.tree import Expr
from epispec.spec.sbml.document import library

RATE_OF = "rateOf"
_CALLS = {"LN": "log", **{x.upper(): x for x in ("exp", "abs", "sin", "cos", "tanh", "min", "max")}}
_RELATIONS = {"LT": "lt", "LEQ": "le", "GT": "gt", "GEQ": "ge", "EQ": "eq", "NEQ": "ne"}
_IN_TERMS_OF_OTHERS = {
    "AST_CONSTANT_E": "exp(1)",
    "AST_CONSTANT_TRUE": "1",
    "AST_CONSTANT_FALSE": "0",
    "AST_NAME_AVOGADRO": "6.02214179e23",
    "AST_POWER": "x^y",
    "AST_FUNCTION_POWER": "x^y",
    "AST_FUNCTION_ROOT": "y^(1/x)",
    "AST_FUNCTION_LOG": "log(y)/log(x)",
    "AST_FUNCTION_TAN": "sin(x)/cos(x)",
    "AST_FUNCTION_SINH": "(exp(x) - exp(-x))/2",
    "AST_FUNCTION_COSH": "(exp(x) + exp(-x))/2",
    "AST_LOGICAL_NOT": "not x",
    "AST_LOGICAL_XOR": "(x or y) and not (x and y)",
    "AST_LOGICAL_IMPLIES": "not x or y",
}
_MATHML = {
    "add": "plus",
    "neg": "minus",
    "mul": "times",
    "pow": "power",
    "log": "ln",
    "size": "abs",
}
_TIME = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'


def unsupported(what: str) -> ExpressionError:
    return ExpressionError(f"{what} is not supported", "Rewrite the model without it.")


def renamed(written: Expr, meaning: Callable[[str], Expr]) -> Expr:
    def visit(current: Expr, args: list[Expr]) -> Expr:
        return (
            meaning(current.value)
            if current.op == "name"
            else tree.node(current.op, args, current.value)
        )

    return tree.fold([written], visit)[0]


def divided(rate: Expr, size: Expr) -> Expr:
    """Most kinetic laws have their compartment's size as a factor, which cancels."""
    factors = list(tree.factors_of(rate))
    if size not in factors:
        return _flat([rate, tree.node("inv", [size])])
    factors.remove(size)
    return _flat(factors)


def from_sbml(math_node: Any) -> Expr:
    """As written. Time is `tree.TIME`, and calls of the model's own functions start with '.'."""
    if math_node is None:
        raise ExpressionError("a formula is missing", "Add it.")
    sbml, kind = library(), math_node.getType()
    args = [from_sbml(math_node.getChild(i)) for i in range(math_node.getNumChildren())]
    if math_node.isNumber():
        if not math.isfinite(value := math_node.getValue()):
            raise unsupported(f"the number {value}")
        return tree.number(float(f"{value:.15g}") if kind == sbml.AST_REAL_E else value)
    if kind in (sbml.AST_NAME, sbml.AST_NAME_TIME, sbml.AST_CONSTANT_PI):
        own = {sbml.AST_NAME_TIME: tree.TIME, sbml.AST_CONSTANT_PI: tree.PI}
        return own.get(kind) or tree.name(_id(math_node))
    if kind == sbml.AST_FUNCTION:
        name = _id(math_node)
        return tree.node("call", args, f".{name}") if args else tree.name(name)
    if kind == sbml.AST_FUNCTION_RATE_OF and len(args) == 1:
        return tree.node("call", args, f".{RATE_OF}")
    if kind == sbml.AST_PLUS:
        terms = [x for arg in args for x in (arg.args if arg.op == "add" else [arg])]
        return tree.node("add", terms) if len(terms) > 1 else terms[0] if terms else tree.ZERO
    if kind == sbml.AST_TIMES:
        return _flat(args)
    if kind == sbml.AST_MINUS and len(args) in (1, 2):
        lost = tree.node("neg", args[-1:])
        kept = args[0].args if args[0].op == "add" else args[:1]
        return tree.node("add", [*kept, lost]) if len(args) == 2 else lost
    if kind == sbml.AST_DIVIDE and len(args) == 2:
        return _flat([args[0], tree.node("inv", args[1:])])
    if kind == sbml.AST_FUNCTION_PIECEWISE and args:
        # With no 'otherwise', SBML leaves the value undefined; simulators take 0.
        value = args[-1] if len(args) % 2 else tree.ZERO
        for then, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
            value = tree.node("call", [condition, then, value], "where")
        return value
    if kind in (sbml.AST_LOGICAL_AND, sbml.AST_LOGICAL_OR) and args:
        return _chain("and" if kind == sbml.AST_LOGICAL_AND else "or", args)
    for name, op in _RELATIONS.items():
        if kind == getattr(sbml, f"AST_RELATIONAL_{name}") and len(args) > 1:
            return _chain("and", [tree.node(op, pair) for pair in pairwise(args)])
    for name, call in _CALLS.items():
        if kind == getattr(sbml, f"AST_FUNCTION_{name}") and args:
            return tree.node("call", args, call)
    for name, text in _IN_TERMS_OF_OTHERS.items():
        if kind == getattr(sbml, name) and len((template := parse(text)).names) == len(args):
            return renamed(template, dict(zip("xy", args, strict=False)).__getitem__)
    what = (
        "delay"
        if kind == sbml.AST_FUNCTION_DELAY
        else math_node.getName() or math_node.getCharacter()
    )
    raise unsupported(f"the function '{what}' with {len(args)} arguments")


def _id(math_node: Any) -> str:
    name = str(math_node.getName())
    if not (name.isascii() and name.isidentifier()):
        raise ExpressionError(f"'{name}' is not an id", "Use ASCII letters, digits and '_'.")
    return name


def _flat(parts: list[Expr]) -> Expr:
    factors = [x for part in parts for x in tree.factors_of(part) if x is not tree.ONE]
    return tree.node("mul", factors) if len(factors) > 1 else factors[0] if factors else tree.ONE


def _chain(op: str, parts: list[Expr]) -> Expr:
    return reduce(lambda a, b: tree.node(op, [a, b]), parts)


def to_sbml(resolved: Expr, ids: dict[str, str], *, is_condition: bool = False) -> Any:
    def apply(op: str, *args: str) -> str:
        return f"<apply><{op}/>{''.join(args)}</apply>"

    def choice(condition: str, then: str, otherwise: str) -> str:
        pieces = f"<piece>{then}{condition}</piece><otherwise>{otherwise}</otherwise>"
        return f"<piecewise>{pieces}</piecewise>"

    zero, one = "<cn>0</cn>", "<cn>1</cn>"

    def visit(current: Expr, args: list[tuple[str, str]]) -> tuple[str, str]:
        """As a number, and as a truth value: SBML keeps the two apart."""
        op, numbers, truths = current.op, [x for x, _ in args], [x for _, x in args]
        if op in ("gt", "not", "and", "or"):
            truth = apply(op, *(numbers if op == "gt" else truths))
            return choice(truth, one, zero), truth
        if op == "number":
            value = f"<cn>{float(current.value)!r}</cn>"
        elif op == "name":
            value = _TIME if current is tree.TIME else f"<ci>{ids[current.value]}</ci>"
        elif op in ("pi", "undefined"):
            value = "<pi/>" if op == "pi" else "<notanumber/>"
        elif op == "where":
            value = choice(truths[0], *numbers[1:])
        elif op == "inv":
            value = apply("divide", one, *numbers)
        elif op == "share":
            value = choice(apply("eq", *numbers, zero), zero, apply("divide", one, *numbers))
        else:
            value = apply(_MATHML.get(op, op), *numbers)
        return value, apply("neq", value, zero)

    body = tree.fold([resolved], visit)[0][is_condition]
    return library().readMathMLFromString(
        f'<math xmlns="http://www.w3.org/1998/Math/MathML">{body}</math>'
    )
