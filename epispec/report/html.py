"""One self-contained HTML file: MathML, pictures as data, no script and no network."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from html import escape

from epispec.errors import printable
from epispec.expression.typeset import MATHML
from epispec.report.blocks import Block, Cell, Formula, Table, Text
from epispec.report.mathematics import Inline, equation
from epispec.report.paper import Paper

_STYLE = """
.epispec{max-width:46rem;margin:auto;padding:1rem;font:1.05rem/1.5 Georgia,"STIX Two Text",serif;
 color:#111;background:#fff;overflow-wrap:break-word}
.epispec h1{font-size:1.7rem;line-height:1.2}
.epispec h2{font-size:1.25rem;margin-top:2.2rem;border-bottom:1px solid #bbb;break-after:avoid}
.epispec math{font-family:"Latin Modern Math","STIX Two Math","Cambria Math",math;font-size:1.05em}
.epispec .about,.epispec figcaption{color:#444;font-size:.92rem}
.epispec .badge{font:.68rem sans-serif;padding:.1rem .4rem;border:1px solid #888;
 border-radius:.6rem;vertical-align:middle;white-space:nowrap;color:#444}
.epispec .proved{background:#14532d;border-color:#14532d;color:#fff;print-color-adjust:exact}
.epispec .wide{overflow-x:auto;margin:.7rem 0}
.epispec .formula{padding:.2rem 0 .2rem 2.2rem;text-indent:-1.2rem;line-height:2;overflow-y:hidden}
.epispec table{border-collapse:collapse;font-size:.92rem;border-block:1.5px solid #111}
.epispec th{border-bottom:1px solid #111;font-weight:normal}
.epispec td,.epispec th{padding:.15rem .6rem;text-align:left;vertical-align:baseline}
.epispec .number{text-align:right;white-space:nowrap;font-family:"Times New Roman",serif}
.epispec .prose{min-width:13rem}
.epispec .words{white-space:nowrap}
.epispec figure{margin:1.2rem auto;text-align:center;break-inside:avoid}
.epispec img{width:100%;max-width:31rem}
.epispec pre{font-size:.78rem;background:#f4f4f4;padding:.7rem;white-space:pre-wrap}
@media print{.epispec{font-size:10pt}.epispec img{max-width:9cm}.epispec .wide{overflow:visible}}
"""
_HEAD = (
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
    'style-src \'unsafe-inline\'"><link rel="icon" href="data:,">'
)


def _text(text: str) -> str:
    return escape(printable(text))


def _badge(evidence: str | None) -> str:
    return f' <span class="badge {escape(evidence)}">{escape(evidence)}</span>' if evidence else ""


def _inline(names: Iterable[str]) -> Inline:
    return Inline(list(names), MATHML, _text, "<math>{}</math>".format)


def _block(block: Block, inline: Inline) -> str:
    if isinstance(block, Text):
        return f"<p>{inline(block.text)}</p>"
    if isinstance(block, Formula):
        pieces = equation(block, MATHML)
        if pieces is None:
            return f"<p><code>{_text(block.name)} = {_text(block.formula)}</code></p>"
        # The empty rows make a sign at the edge of a piece an infix one.
        parts = (
            f'<math displaystyle="true">{"<mi></mi>" * (i > 1)}{x}{"<mi></mi>" * (not i)}</math>'
            for i, x in enumerate(pieces)
        )
        return f'<div class="wide formula">{"<wbr>".join(parts)}</div>'
    return _table(block, inline)


def _table(table: Table, inline: Inline) -> str:
    def kind(column: int) -> str:
        is_long = any(len(str(row[column])) > 24 for row in table.rows)
        return "number" if table.is_numeric(column) else "prose" if is_long else "words"

    styles = {j: f' class="{kind(j)}"' for j in table.shown}

    def row(tag: str, cells: Sequence[Cell]) -> str:
        shown = (f"<{tag}{styles[j]}>{inline.cell(cells[j], table.digits)}</{tag}>" for j in styles)
        return f"<tr>{''.join(shown)}</tr>"

    caption = f"<p>{inline(table.caption)}</p>" * bool(table.caption)
    head, rows = row("th", table.columns), "\n".join(row("td", cells) for cells in table.rows)
    content = f"<thead>{head}</thead><tbody>{rows}</tbody>"
    return f'{caption}<div class="wide"><table>{content}</table></div>'


def fragment(blocks: Iterable[Block], names: Iterable[str]) -> str:
    inline = _inline(names)
    return _wrapped([_block(block, inline) for block in blocks])


def _wrapped(parts: list[str]) -> str:
    return f'<style>{_STYLE}</style>\n<div class="epispec">\n' + "\n".join(parts) + "\n</div>"


def body(paper: Paper, svgs: Mapping[str, bytes]) -> str:
    inline = _inline(paper.names)
    parts = [
        f"<h1>{_text(paper.title)}</h1>",
        *(f'<p class="about">{_text(x)}</p>' for x in paper.about),
    ]
    parts += [
        "<ul>",
        *(f"<li>{inline(x.text)}{_badge(x.evidence)}</li>" for x in paper.findings),
        "</ul>",
    ]
    for chapter in paper.chapters:
        parts.append(f"<h2>{inline(chapter.title)}{_badge(chapter.evidence)}</h2>")
        parts += [_block(block, inline) for block in chapter.blocks]
        for picture in chapter.pictures:
            number, name = paper.number_and_name(picture)
            image = (
                f'<img alt="{_text(picture.caption)}" '
                f'src="data:image/svg+xml;base64,{b64encode(svgs[name]).decode()}">'
            )
            parts.append(
                f"<figure>{image}<figcaption>Figure {number}. "
                f"{inline(picture.caption)}</figcaption></figure>"
            )
    parts += ["<h2>Reproducing this report</h2>", f"<p>{_text(paper.versions)}.</p>"]
    parts += [f"<pre>{_text(text)}</pre>" for text in (paper.command, paper.spec.expandtabs(4))]
    if paper.references:
        parts += [
            "<h2>References for the methods</h2><ol>",
            *(f"<li>{_text(x)}</li>" for x in paper.references),
            "</ol>",
        ]
    return _wrapped(parts)


def page(paper: Paper, svgs: Mapping[str, bytes]) -> str:
    head = f"<head>{_HEAD}<title>{_text(paper.title)}</title></head>"
    return (
        f'<!DOCTYPE html>\n<html lang="en">{head}<body '
        f'style="margin:0">\n{body(paper, svgs)}\n</body></html>\n'
    )
