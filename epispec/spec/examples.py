"""Finding a spec: a file of the user's, or one of the bundled examples."""

from importlib.resources import files
from os import PathLike
from pathlib import Path

from epispec.errors import Place, SpecError, suggestion
from epispec.spec.saved_text import read_text
from epispec.spec.source import Source

CONVERTED = " (as a spec)"


def examples() -> dict[str, Path]:
    folder = Path(str(files("epispec_specs")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def open_source(spec: str | PathLike[str]) -> Source:
    path, bundled = Path(spec), examples()
    try:
        is_file, exists = path.is_file(), path.exists()
    except OSError:
        is_file, exists = False, True  # reading it gives the reason
    if not is_file and str(spec) in bundled:
        path = bundled[str(spec)]
    elif not exists:
        nearby = [str(other) for other in path.parent.glob("*.toml")]
        word = f"{path}.toml" if f"{path}.toml" in nearby else str(spec)
        fix = suggestion(word, [*nearby, *bundled]) or "`epispec examples` lists the examples."
        raise SpecError("there is no such file or bundled example", fix, Place(str(spec)))
    text = read_text(path)
    if text.lstrip().startswith("<"):
        from epispec.spec.sbml.importing import spec_text

        return Source(spec_text(text, str(path)), f"{path}{CONVERTED}")
    return Source(text, str(path), path.parent)
