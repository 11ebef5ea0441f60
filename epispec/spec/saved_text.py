"""Text as editors save it, and as it comes out of a PDF or a chat."""

import codecs
import re
import unicodedata
import warnings
from pathlib import Path

from epispec.errors import Place, SpecError, SpecWarning

MAX_FILE_BYTES = 5_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS_1252 = {0xDC00 + x: bytes([x]).decode("cp1252", "ignore") or x for x in range(128, 256)}
_LOOKALIKES = re.compile("[µ\ufb00-\ufb04\U0001d400-\U0001d7ff]")
_FENCED = re.compile(r"^[ \t]*(```+|~~~+)[^\n`]*\n(.*?)^[ \t]*\1", re.MULTILINE | re.DOTALL)
_SLIP = re.compile(
    r"""(?P<kept>\#[^\n]*|\"\"\".*?\"\"\"|'''.*?'''|"(?:\\.|[^"\\\n])*"|'[^'\n]*')
    |[“”„](?P<double>[^“”"\n]*)[“”"] | [‘’](?P<single>[^‘’'"\n]*)[‘’']
    |(?P<space>[^\S\n\t ]) | (?P<minus>[−–])
    |(?<![\w.])(?P<fraction>\.[0-9]+) | (?<![\w.])(?P<whole>[0-9]+\.)(?![\w."'])""",
    re.VERBOSE | re.DOTALL,
)
_MENDED = {
    "kept": "{}",
    "double": '"{}"',
    "single": '"{}"',
    "space": " ",
    "minus": "-",
    "fraction": "0{}",
    "whole": "{}0",
}


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    place = Place(str(path))
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise SpecError(f"cannot be read: {error.strerror}", "Check the path.", place) from None
    if len(data) > limit:
        problem = f"is larger than {limit // 10**6} MB"
        raise SpecError(problem, "Check that this is the right file.", place)
    return data


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not encoding and 3 * data.count(0) > len(data):
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        place = Place(str(path), data.count(b"\n", 0, error.start) + 1)
    if encoding or 0 in data:
        raise SpecError("this is not text", "Save the file as plain text, in UTF-8.", place)
    warnings.warn(
        f"{place}: this is not UTF-8, so it is read as Windows-1252. If letters look wrong, "
        "save it as UTF-8.",
        SpecWarning,
        stacklevel=2,
    )
    # What is valid UTF-8 stays so, since one pasted character is enough to mix the two.
    return data.decode(errors="surrogateescape").translate(_WINDOWS_1252)


def plain_letters(text: str) -> str:
    """One spelling for letters that look alike, such as the micro sign and mu."""
    text = unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\u2060\xad]", "", text))
    return _LOOKALIKES.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)


def mended(text: str) -> str:
    """For text that is not valid TOML: undo the slips that have one meaning. Lines stay put."""
    if len(fences := list(_FENCED.finditer(text))) == 1:
        text = "\n" * text.count("\n", 0, fences[0].start(2)) + fences[0][2]

    def mend(match: re.Match[str]) -> str:
        return _MENDED[str(match.lastgroup)].format(match[str(match.lastgroup)])

    return _SLIP.sub(mend, text.rstrip("\x1a\0"))
