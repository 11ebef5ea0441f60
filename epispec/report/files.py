"""Writing files so that a failed run leaves the previous one whole."""

import os
import uuid
from pathlib import Path

from epispec.errors import InputError


def check_writable(path: Path, keep: Path | None = None) -> None:
    """Refuse a bad destination before the work is done, not after."""
    if keep and keep.resolve() == path.resolve():
        raise InputError(f"writing {path} would overwrite the spec. Choose another name.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}. Create it first.")


def write_atomically(path: Path, content: str | bytes) -> None:
    data = content.encode() if isinstance(content, str) else content
    target = path.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(data)
            return
        try:
            partial.write_bytes(data)
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
