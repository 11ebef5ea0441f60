"""Results to standard output; progress, warnings and errors to standard error."""

import os
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from epispec.errors import printable

if TYPE_CHECKING:
    from epispec.report.document import Document

_WIDEST = 100
_BAR = 30
_QUIET_SECONDS = 5  # between progress lines, when they go to a log and cannot be overwritten


def width() -> int:
    return max(40, min(shutil.get_terminal_size().columns, _WIDEST)) if sys.stdout.isatty() else 80


def show(document: "Document") -> None:
    from epispec.report.terminal import render

    print(render(document, width(), bold=sys.stdout.isatty() and not os.environ.get("NO_COLOR")))


def complain(kind: str, message: str) -> None:
    """Wrapped only on a terminal, so that a log keeps each message on its own line."""
    for line in printable(f"{kind}: {message}").split("\n"):
        if sys.stderr.isatty() and not line.startswith(" "):
            line = textwrap.fill(line, width(), break_long_words=False, break_on_hyphens=False)
        print(line, file=sys.stderr)


def bar(done: int, total: int) -> str:
    return f"|{'#' * (_BAR * done // total):<{_BAR}}| {done} of {total}"


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    live, began = sys.stderr.isatty(), time.monotonic()
    last = began

    def report(message: str) -> None:
        nonlocal last
        now = time.monotonic()
        line = printable(f"[{now - began:.0f} s] {message} ...")[: width() - 1]
        if live or now - last > _QUIET_SECONDS:
            last = now
            print(
                f"\r\x1b[K{line}" if live else line,
                end="" if live else "\n",
                file=sys.stderr,
                flush=True,
            )

    try:
        yield report
    finally:
        if live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
