"""Settings of the whole process, which the command may change and a library may not."""

import gc
import os
import warnings
from contextlib import suppress
from pathlib import Path

_CACHE_BYTES = 200 * 2**20


def tune() -> None:
    """Before JAX is imported. Whatever the user has set stays."""
    # Imports and tracing make many objects and little garbage.
    gc.set_threshold(100_000, 20, 100)
    if folder := _cache_folder():
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
        os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(_CACHE_BYTES))
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.02")
        # JAX compiles afresh when an entry cannot be read or written.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def _cache_folder() -> Path | None:
    """Entries are machine code, so only a folder that nobody else can write to will do."""
    from platformdirs import user_cache_dir

    chosen = os.environ.get("EPISPEC_CACHE", user_cache_dir("epispec"))
    with suppress(OSError):
        if chosen:
            folder = Path(chosen, "compiled")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.stat()
            is_private = os.name == "nt" or (
                status.st_uid == os.getuid() and not status.st_mode & 0o022
            )
            return folder if is_private and os.access(folder, os.W_OK) else None
    return None
