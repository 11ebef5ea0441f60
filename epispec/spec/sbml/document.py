"""Opening SBML safely, with python-libsbml."""

import re
from typing import Any
from xml.parsers import expat

from epispec.errors import InputError, Place, SpecError

NAMESPACE = "urn:epispec"  # of the annotation that marks an infected species
_MAX_DEPTH = 100  # libsbml recurses in C, where running out of stack is a crash


def library() -> Any:
    try:
        import libsbml
    except ImportError:
        raise InputError("SBML needs python-libsbml: pip install 'epispec[sbml]'") from None
    return libsbml


def read_document(text: str, file: str) -> Any:
    text = '<?xml version="1.0" encoding="UTF-8"?>' + re.sub(r"^\s*<\?xml[^>]*\?>", "", text)
    _check_xml(text, file)
    document = library().readSBMLFromString(text)
    for i in range(document.getNumErrors()):
        error = document.getError(i)
        if error.isFatal() or error.isError():
            problem = f"this is not valid SBML: {error.getShortMessage()}"
            fix = " ".join(error.getMessage().split())[-300:]
            raise SpecError(problem, fix, Place(file, error.getLine() or None))
    if document.getModel() is None or document.getLevel() < 2:
        raise SpecError("there is no model of SBML Level 2 or 3", "Export it again.", Place(file))
    return document


def _check_xml(text: str, file: str) -> None:
    parser, depth = expat.ParserCreate(), 0

    def refuse(problem: str, fix: str) -> None:
        raise SpecError(problem, fix, Place(file, parser.CurrentLineNumber))

    def move(step: int) -> None:
        nonlocal depth
        if (depth := depth + step) > _MAX_DEPTH:
            refuse(f"elements are nested more than {_MAX_DEPTH} deep", "Simplify the formula.")

    parser.StartElementHandler = lambda *_: move(1)
    parser.EndElementHandler = lambda _: move(-1)
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "a DOCTYPE can read other files, and SBML has none", "Remove it."
    )
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, ValueError) as error:
        refuse(f"this is not valid XML ({error})", "Export or download the file again.")
