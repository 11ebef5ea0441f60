"""The finished chunks of a sweep, in a folder beside its output until that is written."""

import io
import json
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from epispec.errors import InputError
from epispec.report.files import write_atomically
from epispec.sweeps.design import Columns

FORMAT = 1


class Checkpoint:
    """sweep.json says what was asked, and N.npz holds the rows of chunk N."""

    def __init__(self, folder: Path, request: Mapping[str, object], size: int) -> None:
        self.folder, manifest = folder, folder / "sweep.json"
        asked = json.loads(json.dumps(request))
        if not manifest.exists() and not any(folder.glob("*.npz")):
            stored = {"format": FORMAT, "chunk": size, "request": asked}
            write_atomically(manifest, json.dumps(stored, indent=1))
        try:
            stored = json.loads(manifest.read_text())
            self.size, known = int(stored["chunk"]), stored["format"] == FORMAT
            differing = [key for key in asked if stored["request"][key] != asked[key]]
        except (OSError, ValueError, LookupError, TypeError):
            known, differing = False, []
        if not known or differing:
            what = f"differs in its {' and '.join(differing)}" if known else "cannot be read"
            raise InputError(
                f"{folder} holds an unfinished sweep that {what}. Finish it with its own command, "
                "delete that folder, or choose another output file."
            )

    def __setitem__(self, index: int, chunk: Columns) -> None:
        # Mixed columns go as JSON, since loading a pickle would run code.
        mixed = {name: own.tolist() for name, own in chunk.items() if own.dtype == object}
        arrays = [np.empty(0) if name in mixed else own for name, own in chunk.items()]
        data, head = io.BytesIO(), json.dumps([list(chunk), mixed]).encode()
        np.savez(data, np.frombuffer(head, np.uint8), *arrays)
        write_atomically(self.folder / f"{index}.npz", data.getvalue())

    def __getitem__(self, index: int) -> Columns:
        with (self.folder / f"{index}.npz").open("rb") as file, np.load(file) as stored:
            head, *arrays = stored.values()
        names, mixed = json.loads(head.tobytes())
        columns = dict(zip(names, arrays, strict=True))
        return columns | {name: np.array(own, object) for name, own in mixed.items()}

    def __contains__(self, index: int) -> bool:
        """A chunk that a crash has damaged counts as not done."""
        try:
            return bool(self[index])
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return False


@contextmanager
def checkpoint(out: Path, request: Mapping[str, object], size: int) -> Iterator[Checkpoint]:
    """It is removed if the block ends well, and kept otherwise."""
    folder = out.with_name(f"{out.name}.partial")
    try:
        folder.mkdir(exist_ok=True)
        if not (folder / "sweep.json").exists() and any(folder.glob("[!.]*")):
            raise InputError(f"{folder} is in the way, and is no sweep. Move it, or rename {out}.")
        lock = FileLock(folder / ".lock", timeout=0).acquire()
    except Timeout:
        raise InputError(f"another sweep is writing {out} now. Wait for it to end.") from None
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}.") from None
    with lock:
        yield Checkpoint(folder, request, size)
        for chunk in folder.glob("*.npz"):  # first, so that a kill just now leaves a valid folder
            chunk.unlink()
    shutil.rmtree(folder, ignore_errors=True)
