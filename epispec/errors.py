"""The errors that users see."""

import os
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

_EXCERPT_WIDTH = 74  # with its indent, fits an 80-column terminal


class EpispecError(Exception):
    """Base of every error that epispec raises on purpose."""


class InputError(EpispecError, ValueError):
    """Bad input: a spec, an option or an argument. The command exits with status 2."""


class SimulationError(EpispecError):
    """The integration could not reach the requested time."""


class SpecWarning(UserWarning):
    """Something in a spec is allowed but is probably a mistake."""


@dataclass(frozen=True)
class Place:
    """A stretch of one line of a file. Lines count from 1, columns from 0."""

    file: str
    line: int | None = None
    text: str = ""
    column: int = 0
    width: int = 0

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}, line {self.line}"

    def excerpt(self) -> list[str]:
        if not self.text.strip():
            return []
        start = 0 if self.column < _EXCERPT_WIDTH - 10 else self.column - _EXCERPT_WIDTH // 2
        shown = printable(self.text[start : start + _EXCERPT_WIDTH].replace("\t", " "))
        offset = self.column - start
        marker = " " * offset + "^" * min(self.width, _EXCERPT_WIDTH - offset)
        return ["    " + shown, "    " + marker] if self.width else ["    " + shown]


class SpecError(InputError):
    """A mistake in a spec, with its place and the likely fix."""

    def __init__(self, problem: str, fix: str, place: Place) -> None:
        super().__init__(problem, fix, place)
        self.problem, self.fix, self.place = problem, fix, place

    def __str__(self) -> str:
        lines = [printable(f"{self.place}: {self.problem}"), *self.place.excerpt()]
        return "\n".join([*lines, printable(self.fix)] if self.fix else lines)


def debugging() -> bool:
    """Whether a plugin's exception should escape, with its traceback."""
    return bool(os.environ.get("EPISPEC_DEBUG"))


def describe(error: BaseException) -> str:
    """A plugin's exception in one line, with its last place in the plugin's own folder."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = os.path.dirname(__file__) + os.sep
    theirs = [f for f in frames if not f.filename.startswith((ours, "<"))] or frames
    own = [f for f in theirs if os.path.dirname(f.filename) == os.path.dirname(theirs[0].filename)]
    place = f" ({os.path.basename(own[-1].filename)}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{'' if isinstance(error, SyntaxError) else place}"


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c in "\n\xa0\u200d" else "?" for c in text)


def suggestion(word: str, known: Iterable[str]) -> str:
    """'Did you mean ...?' for the nearest known word, or nothing."""
    known = list(known)
    matches = [other for other in known if other.lower() == word.lower()]
    matches = matches or get_close_matches(word, known, n=1, cutoff=0.6)
    return f"Did you mean '{matches[0]}'?" if matches else ""


def suggestion_or_list(word: str, known: Iterable[str], what: str) -> str:
    known = list(known)
    listing = f"The {what} are: {', '.join(known[:40])}." if known else f"There are no {what}."
    return suggestion(word, known) or listing
