"""A tree as typeset mathematics: LaTeX, which matplotlib reads too, or MathML."""

import html
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from epispec.expression import tree
from epispec.expression.tree import Expr, split_sign

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
GREEK = {
    name: unicodedata.lookup(
        f"GREEK {'CAPITAL' if name.istitle() else 'SMALL'} LETTER "
        f"{name.upper().replace('LAMBDA', 'LAMDA')}"
    )
    for name in f"{_LOWER} {_UPPER}".split()
}
GREEK_NAMES = {letter: name for name, letter in GREEK.items()} | {"µ": "mu"}
_RELATIONS = {"lt": "<", "le": "≤", "gt": ">", "ge": "≥", "eq": "=", "ne": "≠"}
_LONGEST_FRACTION = 60  # nodes; a longer one is written with a slash, so that lines can break


class Typesetter(ABC):
    @abstractmethod
    def letters(self, text: str, *, upright: bool = False) -> str: ...
    @abstractmethod
    def digits(self, text: str) -> str: ...
    @abstractmethod
    def operator(self, symbol: str) -> str: ...
    @abstractmethod
    def script(self, base: str, script: str, *, above: bool) -> str: ...
    @abstractmethod
    def fraction(self, top: str, bottom: str) -> str: ...
    @abstractmethod
    def root(self, inside: str) -> str: ...
    @abstractmethod
    def bracketed(self, inside: str, *, tall: bool) -> str: ...
    @abstractmethod
    def product(self, parts: Sequence[str]) -> str: ...

    def name(self, text: str) -> str:
        """beta_hv, R0 and S[young] get subscripts."""
        match = re.fullmatch(r"(.+?)(?:_(.+)|(\d+)|\[(.+)\])?", text, re.DOTALL)
        assert match
        base, below = match[1], next(filter(None, match.groups()[1:]), "")
        head = self.letters(GREEK.get(base, base))
        if not below:
            return head
        return self.script(
            head,
            self.digits(below) if below.isdecimal() else self.letters(GREEK.get(below, below)),
            above=False,
        )

    def number(self, text: str) -> str:
        mantissa, _, exponent = text.partition("e")
        if not exponent:
            return self.digits(text)
        power = self.script(self.digits("10"), self.digits(str(int(exponent))), above=True)
        return power if mantissa == "1" else self.digits(mantissa) + self.operator("×") + power

    def terms(self, formula: Expr) -> list[str]:
        """Each with its sign, so that a line can break between them."""
        parts: list[str] = []
        for sign, term in map(split_sign, formula.args if formula.op == "add" else [formula]):
            shown = (
                self.factor(term)
                if sign < 0
                else self(term)
                if formula.op == "add"
                else self.whole(term)
            )
            parts.append(
                self.operator("−" if sign < 0 else "+") * (sign < 0 or bool(parts)) + shown
            )
        return parts

    def __call__(self, formula: Expr) -> str:
        return "".join(self.terms(formula))

    def inside_brackets(self, formula: Expr) -> str:
        is_tall = formula.size <= _LONGEST_FRACTION and any(
            x.op in ("inv", "share") for x in tree.postorder([formula])
        )
        return self.bracketed(self(formula), tall=is_tall)

    def factor(self, formula: Expr) -> str:
        is_loose = (
            formula.op in ("add", "neg", "and", "or", "not", *_RELATIONS)
            or split_sign(formula)[0] < 0
        )
        return self.inside_brackets(formula) if is_loose else self.whole(formula)

    def run(self, factors: Sequence[Expr], *, alone: bool) -> str:
        factors = [
            tree.node("pow", [x, tree.number(factors.count(x))]) if factors.count(x) > 1 else x
            for x in dict.fromkeys(factors)
        ]
        if len(factors) == 1 and alone:
            return self(factors[0])
        parts = [
            self.operator("·") * (i > 0 and x.op == "number") + self.factor(x)
            for i, x in enumerate(factors)
        ]
        return self.product(parts) if parts else self.digits("1")

    def whole(self, formula: Expr) -> str:
        op, args = formula.op, formula.args
        if op == "number":
            top, _, bottom = str(formula).partition("/")
            return (
                self.fraction(self.digits(top), self.digits(bottom)) if bottom else self.number(top)
            )
        if op in ("name", "pi"):
            return self.name(str(formula))
        if op in ("mul", "inv", "share"):
            return self.quotient(formula)
        if (op == "pow" and str(args[1]) == "0.5") or (op == "call" and formula.value == "sqrt"):
            if args[0].size <= 2 * _LONGEST_FRACTION:
                return self.root(self(args[0]))
            return self.script(
                self.bracketed(self(args[0]), tall=False), self.digits("1/2"), above=True
            )
        if op == "pow":
            is_plain = args[0].op == "name" or (args[0].op == "number" and str(args[0]).isdecimal())
            return self.script(
                self.whole(args[0]) if is_plain else self.inside_brackets(args[0]),
                self(args[1]),
                above=True,
            )
        if op in _RELATIONS:
            return self(args[0]) + self.operator(_RELATIONS[op]) + self(args[1])
        if op in ("and", "or"):
            return self.product([self(args[0]), self.letters(op, upright=True), self(args[1])])
        if op == "sum":
            below = self.name(formula.value[0]) + self.operator("∈") + self.name(formula.value[1])
            return self.script(self.operator("∑"), below, above=False) + self.factor(args[0])
        function = formula.value if op == "call" else op
        head = (
            self.name(function)
            if len(function) < 3 or function in GREEK
            else self.letters(function, upright=True)
        )
        return head + self.bracketed(self.operator(",").join(map(self, args)), tall=False)

    def quotient(self, formula: Expr) -> str:
        factors = list(tree.factors_of(formula))
        below = [
            part for x in factors if x.op in ("inv", "share") for part in tree.factors_of(x.args[0])
        ]
        above = [x for x in factors if x.op not in ("inv", "share")]
        minus = self.operator("−") * (bool(above) and above[0].op == "neg")
        above[:1] = above[0].args if minus else above[:1]
        if not below:
            return minus + self.run(above, alone=False)
        if formula.size <= _LONGEST_FRACTION:
            return minus + self.fraction(self.run(above, alone=True), self.run(below, alone=True))
        return (
            minus
            + self.run(above, alone=False)
            + self.operator("/")
            + self.bracketed(self.run(below, alone=True), tall=False)
        )


class Latex(Typesetter):
    _OPERATORS: ClassVar[dict[str, str]] = {
        "−": "-",
        "×": r"\times ",
        "·": r"\cdot ",
        "≤": r"\leq ",
        "≥": r"\geq ",
        "≠": r"\neq ",
        "∈": r"\in ",
        "∑": r"\sum",
        ",": r",\,",
    }

    def letters(self, text: str, *, upright: bool = False) -> str:
        def safe(letter: str) -> str:
            if letter in GREEK_NAMES:
                return f"\\{GREEK_NAMES[letter]} "
            plain = unicodedata.normalize("NFKD", letter)[0]
            return {"_": r"\_", ",": ",", "+": "{+}", "-": "{-}", ".": "."}.get(letter) or (
                plain if plain.isascii() and plain.isalnum() else f"u{ord(letter):x}"
            )

        body = "".join(map(safe, text))
        return (
            f"\\mathrm{{{body}}}"
            if upright
            else f"{{{body}}}"
            if len(text) == 1 or not text.isascii()
            else f"\\mathit{{{body}}}"
        )

    def digits(self, text: str) -> str:
        return "".join(x if x.isascii() else str(unicodedata.decimal(x)) for x in text)

    def operator(self, symbol: str) -> str:
        return self._OPERATORS.get(symbol, symbol)

    def script(self, base: str, script: str, *, above: bool) -> str:
        return f"{base}{'^' if above else '_'}{{{script}}}"

    def fraction(self, top: str, bottom: str) -> str:
        return f"\\frac{{{top}}}{{{bottom}}}"

    def root(self, inside: str) -> str:
        return f"\\sqrt{{{inside}}}"

    def bracketed(self, inside: str, *, tall: bool) -> str:
        return f"\\left({inside}\\right)" if tall else f"({inside})"

    def product(self, parts: Sequence[str]) -> str:
        words = any("\\mathit" in part or "\\mathrm" in part for part in parts)
        return (r"\," if words else " ").join(parts)


class MathML(Typesetter):
    def letters(self, text: str, *, upright: bool = False) -> str:
        style = "" if upright or len(text) == 1 else ' style="font-style:italic"'
        return f"<mi{style}>{html.escape(text)}</mi>"

    def digits(self, text: str) -> str:
        return f"<mn>{text.replace('-', '−')}</mn>"

    def operator(self, symbol: str) -> str:
        return f"<mo>{html.escape(symbol)}</mo>"

    def script(self, base: str, script: str, *, above: bool) -> str:
        tag = "msup" if above else "msub"
        return f"<{tag}><mrow>{base}</mrow><mrow>{script}</mrow></{tag}>"

    def fraction(self, top: str, bottom: str) -> str:
        return f"<mfrac><mrow>{top}</mrow><mrow>{bottom}</mrow></mfrac>"

    def root(self, inside: str) -> str:
        return f"<msqrt>{inside}</msqrt>"

    def bracketed(self, inside: str, *, tall: bool) -> str:
        stretchy = "true" if tall else "false"
        return (
            f'<mrow><mo stretchy="{stretchy}">(</mo>{inside}<mo stretchy="{stretchy}">)</mo></mrow>'
        )

    def product(self, parts: Sequence[str]) -> str:
        return '<mspace width="0.1em"></mspace>'.join(parts)


LATEX, MATHML = Latex(), MathML()
