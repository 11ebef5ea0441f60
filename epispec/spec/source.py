"""A spec's text: decoding it, reading it as TOML, and finding where a key stands."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

from epispec.errors import Place, SpecError
from epispec.expression.parser import ExpressionError
from epispec.spec.saved_text import mended, plain_letters

KeyPath = tuple[str | int, ...]

_NO_LATEX = r"Write plain text in place of LaTeX: beta for \beta, and a/b for \frac{a}{b}."
_TOKEN = re.compile(
    r"""(?P<comment>\#[^\n]*)
    |(?P<string>\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|"(?:\\.|[^"\\\n])*"|'[^'\n]*')
    |(?P<mark>[\[\]{}=,.\n])
    |(?P<bare>[^\s\[\]{}=,.\#"']+)""",
    re.VERBOSE,
)


class Source:
    """The text of one spec. `tomllib` keeps no positions, so a light scan finds them."""

    def __init__(self, text: str, file: str, folder: Path | None = None) -> None:
        self.text = plain_letters(re.sub(r"\r+\n?", "\n", text))
        self.file, self.folder = file, folder  # the only one from which it may read files
        self.files_read: dict[str, str] = {}  # each with its SHA-256
        try:
            tomllib.loads(self.text, parse_float=str)
        except (RecursionError, ValueError):
            self.text = mended(self.text)

    def data(self) -> dict[str, Any]:
        # TOML wants quotes round a key such as β; a modeller should not have to know that.
        text = re.sub(
            _TOKEN,
            lambda m: f'"{m[0]}"' if m.span() in self._unicode_keys else m[0],
            self.text,
        )
        try:
            return tomllib.loads(text, parse_float=Decimal)
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_error(str(error)) from None
        except (RecursionError, ValueError, ArithmeticError):
            raise SpecError(
                "a value is too large or too deeply nested", "Simplify it.", Place(self.file)
            ) from None

    def error(self, path: KeyPath, problem: str, fix: str, *, on_key: bool = False) -> SpecError:
        return SpecError(problem, fix, self.place(path, on_key=on_key))

    @contextmanager
    def at(self, path: KeyPath, *, on_key: bool = False) -> Iterator[None]:
        """Give a mistake in an expression the place of that expression."""
        try:
            yield
        except ExpressionError as error:
            start, end = self._span(path, on_key)
            raw = self.text[start:end]
            quotes = len(raw) - len(raw.lstrip("\"'"))
            if error.column is not None and raw.startswith(error.culprit, quotes + error.column):
                start += quotes + error.column
                end = start + len(error.culprit)
            elif error.culprit:
                found = re.search(rf"(?<!\w){re.escape(error.culprit)}(?!\w)", raw)
                start, end = (start + found.start(), start + found.end()) if found else (start, end)
            fix = _NO_LATEX if re.search(r"\\[a-z]{2}", raw) else error.fix
            raise SpecError(error.problem, fix, self._place(start, end)) from None
        except OverflowError:
            raise self.error(path, "a number here is too large", "Check the powers.") from None

    def place(self, path: KeyPath, *, on_key: bool = False) -> Place:
        """Where a value or its key stands; failing that, the table that should hold it."""
        return self._place(*self._span(path, on_key))

    def is_array(self, path: KeyPath) -> bool:
        return (*path, 0) in self._spans[1]

    def _span(self, path: KeyPath, on_key: bool) -> tuple[int, int]:
        keys, values = self._spans
        while path and path not in keys and path not in values:
            path = path[:-1]
        first, second = (keys, values) if on_key else (values, keys)
        return first.get(path) or second.get(path) or (0, 0)

    def _line_of(self, end: int) -> str:
        return self.text[self.text.rfind("\n", 0, end) + 1 : end]

    def _place(self, start: int, end: int) -> Place:
        if not end:
            return Place(self.file)
        index = self.text.count("\n", 0, start)
        line = self.text.split("\n")[index]
        column = start - (self.text.rfind("\n", 0, start) + 1)
        return Place(self.file, index + 1, line, column, min(end - start, len(line) - column))

    @cached_property
    def _unicode_keys(self) -> set[tuple[int, int]]:
        words = {span: self.text[span[0] : span[1]] for span in self._spans[0].values()}
        return {span for span, word in words.items() if word.isidentifier() and not word.isascii()}

    @cached_property
    def _spans(self) -> tuple[dict[KeyPath, tuple[int, int]], dict[KeyPath, tuple[int, int]]]:
        keys: dict[KeyPath, tuple[int, int]] = {}
        values: dict[KeyPath, tuple[int, int]] = {}
        table: KeyPath = ()
        path: KeyPath = ()
        brackets: list[KeyPath] = []  # the path of each open array or inline table
        counts: dict[KeyPath, int] = {}  # of each array of tables
        reading = "key"
        for token in _TOKEN.finditer(self.text):
            text, is_word = token[0], token.lastgroup in ("string", "bare")
            if text == "\n" and not brackets:
                if reading == "header" and self._line_of(token.start()).lstrip().startswith("[["):
                    counts[path] = counts.get(path, -1) + 1
                    values[(*path, counts[path])] = (
                        self.text.rfind("\n", 0, token.start()) + 1,
                        token.start(),
                    )
                    path = (*path, counts[path])
                table = path if reading == "header" else table
                path, reading = table, "key"
            elif text in "]}" and brackets:
                path, reading = brackets.pop(), "value"
                values[path] = (values[path][0], token.end())
            elif reading != "value":
                if text == "[" and not brackets:
                    path, reading = (), "header"
                elif text == "=":
                    reading = "value"
                elif is_word:
                    path = (*path, text.strip("\"'"))
                    keys.setdefault(path, token.span())
            elif text == "," and brackets:
                last = path[-1] if len(path) > len(brackets[-1]) else None
                in_array = isinstance(last, int)
                path = (*brackets[-1], last + 1) if isinstance(last, int) else brackets[-1]
                reading = "value" if in_array else "key"
            elif is_word or text in ".[{":
                values[path] = (values.get(path, token.span())[0], token.end())
                if text in "[{" and len(brackets) < 50:
                    brackets.append(path)
                    path, reading = ((*path, 0), "value") if text == "[" else (path, "key")
        return keys, values

    def _syntax_error(self, message: str) -> SpecError:
        lines = self.text.rstrip("\n").split("\n")
        found = re.search(r" \(at line (\d+), column (\d+)\)", message)
        number, column = (int(found[1]), int(found[2]) - 1) if found else (len(lines), 0)
        line = lines[min(number, len(lines)) - 1]
        problem = message.split(" (at ")[0]
        place = Place(self.file, number, line, min(column, len(line)), 1)
        return SpecError(f"this is not valid TOML ({problem})", _toml_fix(problem, line), place)


def _toml_fix(problem: str, line: str) -> str:
    key, equals, value = (part.strip() for part in line.split("#")[0].partition("="))
    if "overwrite" in problem or "twice" in problem:
        if "->" in key:
            return f'Give the arrow once, with a list of rates: {key} = ["...", "..."]'
        return f"{key} is given twice; remove one."
    if re.search("[“”‘’]", line):
        return 'Use straight quotes (") in place of curly ones.'
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return "Write true and false in lower case."
    if not equals:
        return "Write each entry as name = value, under a heading such as [parameters]."
    if named := re.fullmatch(r"d(\w+) ?/ ?dt|(\w+)['′]", key):
        return f"Name just the compartment, under [equations]: {named[1] or named[2]} = {value}"
    if "\\" in value:
        return _NO_LATEX
    if not re.fullmatch(r"[\w.-]+|\".*\"|'.*'", key):
        return f'Put the key in quotes: "{key}" = {value}'
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", value):
        decimal = f", or {value.replace(',', '.')} if it is a decimal comma"
        is_plain = value.count(",") > 1 or "." in value
        return f"Leave out the comma: {key} = {value.replace(',', '')}{decimal * (not is_plain)}"
    if re.fullmatch(r"-?\d+,\d+", value):
        return f"Write decimals with a point: {key} = {value.replace(',', '.')}"
    if value.count('"') % 2:
        return 'Close the quote (").'
    if value and value[0] not in "\"'[{":
        return f'Put a formula or text in quotes: {key} = "{value}"'
    if value.startswith("{"):
        return 'Write a table on one line, with formulas in quotes: { key = 1, other = "1/50" }'
    return "Check the quotes, commas and brackets on this line and the one before."
