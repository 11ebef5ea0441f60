"""Finding the mathematics in a result's words, so that documents can typeset it."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress

from epispec.expression import tree
from epispec.expression.parser import NAME_PATTERN, ExpressionError, parse
from epispec.expression.tree import Expr
from epispec.expression.typeset import GREEK, Typesetter
from epispec.report.blocks import Cell, Formula, format_cell

_NUMBER = r"-?\d+(?:\.\d+)?e[-+]?\d+"


def parsed(text: str) -> Expr | None:
    with suppress(ExpressionError, OverflowError):
        return parse(text)
    return None


def left_side(name: str, typeset: Typesetter) -> str | None:
    if match := re.fullmatch(r"d(.+)/dt", name):
        d = typeset.letters("d", upright=True)
        return typeset.fraction(d + typeset.name(match[1]), d + typeset.letters("t"))
    formula = parsed(name.removesuffix("*"))
    if formula is None:
        return None
    return (
        typeset.script(typeset(formula), typeset.operator("*"), above=True)
        if name.endswith("*")
        else typeset(formula)
    )


def equation(block: Formula, typeset: Typesetter) -> list[str] | None:
    """Its pieces, between which a line may break; None if it is not spec syntax."""
    right, left = parsed(block.formula), left_side(block.name, typeset) if block.name else ""
    if right is None or left is None:
        return None
    first, *rest = typeset.terms(right)
    return [left + typeset.operator("="), first, *rest] if left else [first, *rest]


class Inline:
    """Text with Greek names, R0 and powers of ten as mathematics, and the rest escaped."""

    def __init__(
        self,
        names: Collection[str],
        typeset: Typesetter,
        escape: Callable[[str], str],
        wrap: Callable[[str], str],
    ) -> None:
        self.names, self.typeset, self.escape, self.wrap = (
            {*names, "R0", "t", "pi"},
            typeset,
            escape,
            wrap,
        )

    def __call__(self, text: str) -> str:
        pieces = re.split(rf"(?<![\w.\\])({_NUMBER}|{NAME_PATTERN})", text)
        return "".join(
            self._word(piece) if i % 2 else self.escape(piece) for i, piece in enumerate(pieces)
        )

    def _word(self, word: str) -> str:
        if re.fullmatch(_NUMBER, word):
            return self.wrap(
                self.typeset.operator("−") * word.startswith("-")
                + self.typeset.number(word.lstrip("-"))
            )
        # A lone letter may be an English word, so it stays as it is.
        is_symbol = word in self.names and (
            re.split(r"[_\d]", word)[0] in GREEK or re.search(r"^\w[_\d]", word)
        )
        return self.wrap(self.typeset.name(word)) if is_symbol else self.escape(word)

    def cell(self, cell: Cell, digits: int = 6) -> str:
        text = format_cell(cell, digits)
        if not isinstance(cell, str):
            return self(
                text if "e-" in text or "e+" in text or text == "-" else text.replace("-", "−")
            )
        formula = parsed(text)
        calls = (
            {part.value for part in tree.postorder([formula]) if part.op == "call"}
            if formula
            else set()
        )
        if (
            formula
            and formula.names
            and formula.names <= self.names
            and formula.size < 40
            and all(len(x) < 20 for x in calls)
        ):
            return self.wrap(self.typeset(formula))
        return self(text)
