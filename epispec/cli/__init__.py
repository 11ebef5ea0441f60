"""The `epispec` command. Each command imports what it needs, so that `--help` is instant."""

import gc
import os
import sys
import warnings

from epispec.errors import EpispecError, InputError, SpecWarning


def main() -> None:
    from epispec.cli.process import tune

    tune()
    from epispec.cli.commands import app
    from epispec.cli.output import complain

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.simplefilter("always", SpecWarning)
    warnings.showwarning = lambda message, *_, **__: complain("warning", str(message))
    try:
        try:
            app(prog_name="epispec")
        finally:
            gc.freeze()  # a last collection would only delay the exit
            sys.stdout.flush()
    except EpispecError as error:
        complain("error", str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
