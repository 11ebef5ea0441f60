"""Writing a report and its figures. Everything is made before anything is replaced."""

import re
from pathlib import Path

from epispec.errors import InputError
from epispec.report import html, latex, markdown
from epispec.report.figures import export
from epispec.report.files import check_writable, write_atomically
from epispec.report.paper import Paper

_PICTURES = {".html": "svg", ".htm": "svg", ".tex": "pdf", ".md": "png"}


def check_destinations(document: Path | None, figures: Path | None) -> None:
    if document:
        if document.suffix.lower() not in _PICTURES:
            raise InputError(
                f"cannot write the report {document}. End its name in .html, .tex or .md."
            )
        check_writable(document)
    if figures and figures.exists() and not figures.is_dir():
        raise InputError(f"{figures} is a file. Give a folder for the figures.")


def save(paper: Paper, document: Path | None, figures: Path | None) -> None:
    kind = _PICTURES[document.suffix.lower()] if document else ""
    formats = export.FORMATS if figures else [kind]
    drawn = {name: export.rendered(picture, formats) for name, picture in paper.pictures.items()}
    files: dict[Path, str | bytes] = {}
    for name, picture in paper.pictures.items() if figures else ():
        assert figures
        files |= {figures / f"{name}.{own}": content for own, content in drawn[name].items()}
        files[figures / f"{name}.csv"] = export.data(picture)
    if document and kind == "svg":
        files[document] = html.page(paper, {name: own["svg"] for name, own in drawn.items()})
    elif document:
        folder = re.sub(r"[^A-Za-z0-9]+", "-", document.stem) + "-figures"
        files |= {
            document.parent / folder / f"{name}.{kind}": own[kind] for name, own in drawn.items()
        }
        files[document] = (latex.article if kind == "pdf" else markdown.page)(paper, folder)
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {path.parent}: {error.strerror}.") from None
        write_atomically(path, content)
