"""A LaTeX article for pdflatex, with booktabs tables and PDF figures."""

import re
import unicodedata

from epispec.errors import printable
from epispec.expression.typeset import GREEK_NAMES, LATEX
from epispec.report.blocks import Block, Formula, Table, Text, format_cell
from epispec.report.mathematics import Inline, equation
from epispec.report.paper import Paper

_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,amsmath,array,booktabs,graphicx}
\usepackage[margin=2.5cm]{geometry}
\setlength{\parindent}{0pt}\setlength{\parskip}{0.5em}
\renewcommand{\floatpagefraction}{0.85}\renewcommand{\topfraction}{0.85}
\newcommand{\evidence}[1]{{\normalfont\footnotesize\textsf{[#1]}}}
\newcommand{\formula}[1]{\par{\raggedright\leftskip=3em\parindent=-2em\lineskip=5pt\lineskiplimit=5pt
  $\displaystyle #1$\par}}
\sloppy
\begin{document}"""
_SPECIAL = {
    **{x: "\\" + x for x in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "-": "-{}",
    "<": "<{}",
    ">": ">{}",
    "−": "$-$",
    "±": r"$\pm$",
    "\xa0": "~",
    **{letter: f"$\\{name}$" for letter, name in GREEK_NAMES.items()},
}
_ROWS, _PROSE_ROWS = 30, 6
_TEXT_WIDTH = 86  # characters of a table that fit across the page


def escape(text: str) -> str:
    def safe(letter: str) -> str:
        if letter in _SPECIAL:
            return _SPECIAL[letter]
        is_known = (
            letter.isascii()
            or (0xC0 <= ord(letter) < 0x100)
            or letter in "–—‘’“”ŁłŠšŽžČčŘřŐőŒœğşİı"
        )
        return letter if is_known else f"{{[}}U+{ord(letter):04X}{{]}}"

    return "".join(map(safe, unicodedata.normalize("NFC", printable(text.replace("\n", " ")))))


def _table(table: Table, inline: Inline) -> list[str]:
    texts = [table.columns, *([format_cell(x, table.digits) for x in row] for row in table.rows)]
    widths = {j: max(len(row[j]) for row in texts) + 2 for j in table.shown}
    prose = [j for j in widths if widths[j] > 24 and not table.is_numeric(j)] * (
        sum(widths.values()) > _TEXT_WIDTH
    )
    room = max(_TEXT_WIDTH - sum(w for j, w in widths.items() if j not in prose), 20 * len(prose))
    kinds = {j: "r" if table.is_numeric(j) else "l" for j in widths}
    for j in prose:
        share = room * widths[j] ** 0.5 / sum(widths[k] ** 0.5 for k in prose) / _TEXT_WIDTH
        kinds[j] = f">{{\\raggedright\\arraybackslash}}p{{{0.82 * share:.2f}\\linewidth}}"
    lines, parts = [inline(table.caption)] * bool(table.caption), [table.shown[:1]]
    for j in table.shown[1:]:
        if (
            not prose
            and sum(widths[k] for k in [*parts[-1], j]) > _TEXT_WIDTH
            and len(parts[-1]) > 1
        ):
            parts.append(table.shown[:1])
        parts[-1].append(j)
    for part in parts:
        head, *rows = (
            " & ".join(inline.cell(row[j], table.digits) for j in part) + r" \\"
            for row in [table.columns, *table.rows]
        )
        # Short tables rather than one longtable, which needs a second run to line up.
        step = _PROSE_ROWS if prose else _ROWS
        for first in range(0, len(rows) or 1, step):
            columns = "".join(kinds[j] for j in part)
            lines += [
                "",
                f"{{\\small\\begin{{tabular}}{{{columns}}}",
                r"\toprule",
                head,
                r"\midrule",
            ]
            lines += [*rows[first : first + step], r"\bottomrule", r"\end{tabular}}"]
    return lines


def _block(block: Block, inline: Inline) -> str:
    if isinstance(block, Text):
        return inline(block.text)
    if isinstance(block, Formula):
        pieces = equation(block, LATEX)
        return (
            f"\\formula{{{' '.join(pieces)}}}"
            if pieces
            else escape(f"{block.name} = {block.formula}")
        )
    return "\n".join(_table(block, inline))


def _listing(text: str) -> str:
    """Escaped rather than verbatim, which a line of the spec could end."""
    lines = (
        re.sub(" (?= )|^ ", "~", escape(line)) + r"\strut\par"
        for line in text.expandtabs(4).rstrip().split("\n")
    )
    return "{\\ttfamily\\footnotesize\\raggedright\\parskip=0pt\n" + "\n".join(lines) + "\n}"


def article(paper: Paper, folder: str) -> str:
    inline = Inline(paper.names, LATEX, escape, "${}$".format)

    def marked(text: str, evidence: str | None) -> str:
        return inline(text) + (f" \\evidence{{{escape(evidence)}}}" if evidence else "")

    parts = [
        _PREAMBLE,
        f"{{\\LARGE\\bfseries\\raggedright {escape(paper.title)}\\par}}",
        *map(escape, paper.about),
    ]
    if paper.findings:
        items = "\n".join(f"\\item {marked(x.text, x.evidence)}" for x in paper.findings)
        parts.append(f"\\begin{{itemize}}\\itemsep=0pt\\parskip=2pt\n{items}\n\\end{{itemize}}")
    for chapter in paper.chapters:
        parts.append(f"\\section{{{marked(chapter.title, chapter.evidence)}}}")
        parts += [_block(block, inline) for block in chapter.blocks]
        for picture in chapter.pictures:
            name = paper.number_and_name(picture)[1]
            image = f"\\includegraphics{{{folder}/{name}.pdf}}"
            parts.append(
                f"\\begin{{figure}}[!htbp]\\centering\n{image}\n\\caption{{{inline(picture.caption)}}}\n\\end{{figure}}"
            )
    parts += [
        r"\clearpage\section*{Reproducing this report}",
        escape(paper.versions) + ".",
        _listing(paper.command),
        r"\medskip",
        _listing(paper.spec),
    ]
    if paper.references:
        items = "\n".join(f"\\item {escape(x)}" for x in paper.references)
        parts.append(r"\section*{References for the methods}")
        parts.append(f"\\begin{{enumerate}}\n{items}\n\\end{{enumerate}}")
    return "\n\n".join([*parts, "\\end{document}\n"])
