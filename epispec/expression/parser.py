"""Text to a tree as written. Users' text never reaches `eval`."""

import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from epispec.expression.tree import Expr, name, node, number

MAX_NESTING = 60  # each level costs several Python frames
MAX_DECIMAL_EXPONENT = 1000
MAX_DIGITS = 1000
KEYWORDS = ("and", "or", "not")
NAME_PATTERN = r"[^\W\d]\w*"
INDEXED_PATTERN = rf"{NAME_PATTERN}(?:\[[\w\s,.+-]+\])?"
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("×·⋅∗∙", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | {"≤": "<=", "≥": ">=", "≠": "!=", "ˆ": "^"}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789-")

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,9})?)"
    rf"|(?P<name>{INDEXED_PATTERN})|(?P<symbol>\*\*|[<>=!]=|\S))"
)
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_FIX_FOR_SYMBOL = {
    "[": "Group with round brackets. An index follows its name directly, as in S[a].",
    "{": "Group with round brackets.",
    "=": "Write only the right-hand side, or '==' to compare.",
    ",": "Write decimals with a point, as in 0.5, and no thousands separator.",
    ")": "Remove it, or add the '(' that it closes.",
    "&": "Write 'and'.",
    "|": "Write 'or', or abs(x) for an absolute value.",
    "%": "Write a percentage as a fraction, as in 0.05.",
}


class ExpressionError(Exception):
    """A mistake in an expression: at a column, or at the first use of a word."""

    def __init__(self, problem: str, fix: str, culprit: str = "", column: int | None = None):
        super().__init__(problem)
        self.problem, self.fix, self.culprit, self.column = problem, fix, culprit, column


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    column: int


def exact_decimal(value: Decimal) -> Fraction:
    if abs(value.adjusted()) > MAX_DECIMAL_EXPONENT or len(value.as_tuple().digits) > MAX_DIGITS:
        raise ExpressionError("this number is out of range", "Rescale the units of the model.")
    return Fraction(value)


def parse(text: str) -> Expr:
    if dotted := re.search(r"(?<![\w.])[0-9]+·[0-9]+(?![0-9]*[⁰¹²³⁴-⁹⁻^])", text):
        fix = "Write a decimal point as '.', and a product with '*'."
        raise ExpressionError(f"'{dotted[0]}' has two readings", fix, dotted[0])
    text = re.sub(f"[{_RAISED}]+", lambda match: "^" + match[0].translate(_LOWERED), text)
    return _Parser(text.translate(_TYPOGRAPHY)).whole()


class _Parser:
    """Recursive descent, with Python's precedence; `^` and `**` both mean a power."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = []
        for match in _TOKEN.finditer(text.rstrip()):
            kind = match.lastgroup or "symbol"
            shown = "symbol" if match[kind] in KEYWORDS else kind
            self.tokens.append(_Token(shown, match[kind], match.start(kind)))
        self.tokens.append(_Token("end", "", len(text.rstrip())))
        self.position = 0
        self.nesting = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *symbols: str) -> str | None:
        if self.next.kind == "symbol" and self.next.text in symbols:
            self.position += 1
            return self.tokens[self.position - 1].text
        return None

    def whole(self) -> Expr:
        if self.next.kind == "end":
            raise ExpressionError("the expression is empty", "Write a number or a formula.")
        tree = self.disjunction()
        if self.next.kind != "end":
            raise self.unexpected()
        if tree.depth > 4 * MAX_NESTING:
            raise ExpressionError("the expression is too long a chain", "Name its parts.")
        return tree

    def disjunction(self) -> Expr:
        tree = self.conjunction()
        while self.take("or"):
            tree = node("or", [tree, self.conjunction()])
        return tree

    def conjunction(self) -> Expr:
        tree = self.negation()
        while self.take("and"):
            tree = node("and", [tree, self.negation()])
        return tree

    def negation(self) -> Expr:
        count = 0
        while self.take("not"):
            count += 1
        tree = self.comparison()
        for _ in range(count):
            tree = node("not", [tree])
        return tree

    def comparison(self) -> Expr:
        left, chain = self.sum(), None
        while symbol := self.take(*_COMPARISONS):
            right = self.sum()
            link = node(_COMPARISONS[symbol], [left, right])
            left, chain = right, link if chain is None else node("and", [chain, link])
        return chain or left

    def sum(self) -> Expr:
        terms = [self.product()]
        while symbol := self.take("+", "-"):
            terms.append(self.product() if symbol == "+" else node("neg", [self.product()]))
        return terms[0] if len(terms) == 1 else node("add", terms)

    def product(self) -> Expr:
        factors = [self.signed()]
        while symbol := self.take("*", "/"):
            factors.append(self.signed() if symbol == "*" else node("inv", [self.signed()]))
        return factors[0] if len(factors) == 1 else node("mul", factors)

    def signed(self) -> Expr:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise ExpressionError(
                f"the expression is nested more than {MAX_NESTING} deep",
                "Name its parts under [definitions].",
            )
        if symbol := self.take("+", "-"):
            tree = self.signed() if symbol == "+" else node("neg", [self.signed()])
        else:
            tree = self.atom()
            if self.take("^", "**"):
                tree = node("pow", [tree, self.signed()])
        self.nesting -= 1
        return tree

    def atom(self) -> Expr:
        token = self.next
        if token.kind == "number":
            self.position += 1
            return number(exact_decimal(Decimal(token.text)))
        if token.kind == "name":
            self.position += 1
            if not self.take("("):
                return name(re.sub(r"\s", "", token.text))
            args = [self.disjunction()]
            if token.text == "sum" and self.next.text == "for":
                return self.loops(args[0], token)
            while self.take(","):
                args.append(self.disjunction())
            self.close(token)
            return node("call", args, token.text)
        if self.take("("):
            tree = self.disjunction()
            self.close(token)
            return tree
        if token.kind == "end":
            last = self.tokens[self.position - 1]
            raise ExpressionError(
                f"nothing follows '{last.text}'", "Complete the expression.", last.text, last.column
            )
        raise self.unexpected()

    def loops(self, term: Expr, opening: _Token) -> Expr:
        """The rest of sum(term for a in age for p in patch)."""
        while self.next.text == "for":
            words = self.tokens[self.position : self.position + 4]
            if (
                [x.kind for x in words] != ["name"] * 4
                or words[2].text != "in"
                or len(words[1].text) > 1
            ):
                fix = "Write sum(I[b] for b in age), with one letter for the index."
                raise ExpressionError("this sum is incomplete", fix, "for", words[0].column)
            term = node("sum", [term], (words[1].text, words[3].text))
            self.position += 4
        self.close(opening)
        return term

    def close(self, opening: _Token) -> None:
        if self.take(")"):
            return
        if self.next.kind == "end":
            raise ExpressionError(
                "a '(' is never closed", "Add the missing ')'.", opening.text, opening.column
            )
        raise self.unexpected()

    def unexpected(self) -> ExpressionError:
        token = self.next
        if self.position and (token.kind != "symbol" or token.text == "("):
            before = self.tokens[self.position - 1]
            return ExpressionError(
                f"an operator is missing between '{before.text}' and '{token.text}'",
                f"Write every product with '*': {self.with_products()}",
                self.text[before.column : token.column + len(token.text)],
                before.column,
            )
        fix = _FIX_FOR_SYMBOL.get(token.text, "The operators are + - * / ^ and comparisons.")
        return ExpressionError(f"'{token.text}' is unexpected here", fix, token.text, token.column)

    def with_products(self) -> str:
        """The text with '*' between each pair of neighbouring operands."""
        text = self.text
        for before, after in reversed(list(zip(self.tokens, self.tokens[1:], strict=False))):
            end = before.column + len(before.text)
            ends = before.kind in ("name", "number") or before.text == ")"
            is_call = before.kind == "name" and end == after.column
            if ends and (after.kind in ("name", "number") or (after.text == "(" and not is_call)):
                text = f"{text[:end]}*{text[after.column :]}"
        return text.strip()
