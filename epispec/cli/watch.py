"""Doing something again each time a file is saved."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from epispec.cli.output import complain
from epispec.errors import EpispecError

_POLL_SECONDS = 0.05


def _content(path: Path) -> bytes | None:
    with suppress(OSError):  # an editor may be replacing it just now
        return path.read_bytes()
    return None


def watch(path: Path, work: Callable[[], object]) -> None:
    """Until Ctrl-C. The process lives on, so nothing is imported or compiled twice."""
    with suppress(KeyboardInterrupt):
        while True:
            seen = _content(path)
            try:
                work()
            except EpispecError as error:
                complain("error", str(error))
            sys.stdout.flush()
            print(f"Watching {path}; Ctrl-C stops.", file=sys.stderr, flush=True)
            while (now := _content(path)) == seen or not now:
                time.sleep(_POLL_SECONDS)
