"""GitHub-flavoured Markdown, with LaTeX mathematics and PNG figures."""

import re

from epispec.errors import printable
from epispec.expression.typeset import LATEX
from epispec.report.blocks import Block, Formula, Text
from epispec.report.mathematics import Inline, equation
from epispec.report.paper import Paper

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;", "$": "&#36;", "\n": " "}


def escape(text: str) -> str:
    marked = re.sub(r"[\\`*_\[\]#|~!]|^[-+=]|(?<=^\d)\.(?= )|:(?=//)", r"\\\g<0>", printable(text))
    return re.sub(r"[<>&$\n]", lambda match: _ENTITIES[match[0]], marked)


def _fenced(text: str, language: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{language}\n{printable(text.expandtabs(4)).rstrip()}\n{fence}"


def _block(block: Block, inline: Inline) -> str:
    if isinstance(block, Text):
        return inline(block.text)
    if isinstance(block, Formula):
        pieces = equation(block, LATEX)
        return (
            f"$$\n{' '.join(pieces)}\n$$" if pieces else escape(f"{block.name} = {block.formula}")
        )
    head, *rows = (
        f"| {' | '.join(inline.cell(row[j], block.digits) for j in block.shown)} |"
        for row in [block.columns, *block.rows]
    )
    rule = "|" + "".join("---:|" if block.is_numeric(j) else "---|" for j in block.shown)
    return f"{inline(block.caption)}\n\n" * bool(block.caption) + "\n".join([head, rule, *rows])


def page(paper: Paper, folder: str) -> str:
    inline = Inline(paper.names, LATEX, escape, "${}$".format)

    def marked(text: str, evidence: str | None) -> str:
        return inline(text) + (f" *({escape(evidence)})*" if evidence else "")

    parts = [f"# {escape(paper.title)}", *map(escape, paper.about)]
    parts.append("\n".join(f"- {marked(x.text, x.evidence)}" for x in paper.findings))
    for chapter in paper.chapters:
        parts += [
            f"## {marked(chapter.title, chapter.evidence)}",
            *(_block(x, inline) for x in chapter.blocks),
        ]
        for picture in chapter.pictures:
            number, name = paper.number_and_name(picture)
            parts += [
                f"![Figure {number}]({folder}/{name}.png)",
                f"Figure {number}. {inline(picture.caption)}",
            ]
    parts += [
        "## Reproducing this report",
        escape(paper.versions) + ".",
        _fenced(paper.command, "sh"),
        _fenced(paper.spec, "toml"),
    ]
    if paper.references:
        parts += [
            "## References for the methods",
            "\n".join(f"{i}. {escape(x)}" for i, x in enumerate(paper.references, 1)),
        ]
    return "\n\n".join(parts) + "\n"
