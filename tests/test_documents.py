"""Reports as HTML, LaTeX and Markdown, their figures, and the interactive ways in."""

import csv
import os
import shutil
import signal
import subprocess
import sys
import xml.etree.ElementTree as ET
from itertools import combinations

import pytest
from markdown_it import MarkdownIt

import epispec
from epispec.plugin import Analyzer, Figure, Finding, Formula, Result, Series, Table, Text
from epispec.report.figures.drawing import as_matplotlib
from helpers import ROOT, close, spec_text

pytestmark = pytest.mark.slow
HOSTILE = r"<script>alert(1)</script> \input{absent} 5% a_b $x^$ [l](u) \end{document} #&~"


def tool(name):
    if not shutil.which(name) and not os.environ.get("EPISPEC_TEST_ALL_TOOLS"):
        pytest.skip(f"{name} is not installed")
    return shutil.which(name)


def text_of(beta=0.1, **model):
    return spec_text(
        {"S": 9, "I": 1},
        {"beta": {"value": beta, "range": [0.01, 0.2], "description": HOSTILE}, "mu_1": 0.5},
        model=model,
        flows={"-> S": "10*mu_1", "S -> I": "beta*S*I", "S, I ->": {"per_capita": "mu_1"}},
    )


class Guest(Result):
    def findings(self):
        return [Finding("A guest speaks. " + HOSTILE)]

    def blocks(self):
        return [Text(HOSTILE), Table([HOSTILE], [[HOSTILE]], HOSTILE), Formula("g", "beta^2/mu_1")]

    def figures(self, report):
        line = Series([0, 1], [2, 3], "=" + HOSTILE, tags=[HOSTILE[:8], "$"])
        return [Figure("../guest", HOSTILE, HOSTILE, "$y$", [line])]


@pytest.fixture(scope="module")
def report():
    model = epispec.loads(text_of(name=HOSTILE, description=HOSTILE, time_unit=HOSTILE))
    guest = Analyzer("guest", lambda _: Guest(), title=HOSTILE, references=("Guest (2020)",))
    return epispec.analyze(model.with_parameters(beta="3/20"), plugins=[guest])


def test_the_page_loads_quietly_and_fits_a_phone(report, tmp_path):
    browser = tool("chromium")
    playwright = pytest.importorskip("playwright.sync_api")
    report.save(tmp_path / "out.html")
    address, complaints, requests = (tmp_path / "out.html").as_uri(), [], []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser).new_page()
        page.set_viewport_size({"width": 380, "height": 800})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda complaint: complaints.append(complaint))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert page.inner_text("h1") == HOSTILE
        assert page.locator("script").count() == 0
        assert page.locator("mfrac").count() > 2
        assert page.evaluate("document.documentElement.scrollWidth") == 380
        widths = page.evaluate("[...document.images].map(x => x.naturalWidth)")
        text = page.inner_text("body")
    assert len(widths) >= 5
    assert all(widths)
    assert all(x in text for x in ("A guest speaks", "Guest (2020)", "--set beta=0.15", "[flows]"))
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def test_the_latex_compiles(report, tmp_path):
    line = [tool("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "my_paper.tex"]
    report.save(tmp_path / "my_paper.tex")
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    source = (tmp_path / "my_paper.tex").read_text()
    assert "A guest speaks" in source
    assert r"\input" not in source
    assert source.count(r"\end{document}") == 1


def test_markdown_keeps_text_as_text(report, tmp_path):
    report.save(tmp_path / "out.md")
    tokens = MarkdownIt().enable("table").parse((tmp_path / "out.md").read_text())
    inner = [child for token in tokens for child in token.children or []]
    assert "".join(child.content for child in tokens[1].children) == HOSTILE
    assert not {"html_block", "html_inline", "link_open"} & {x.type for x in tokens + inner}
    pictures = [x.attrs["src"] for x in inner if x.type == "image"]
    assert len(pictures) >= 5
    assert all((tmp_path / path).is_file() for path in pictures)


def test_each_figure_comes_in_every_format_with_its_data(report, tmp_path):
    report.save(figures=tmp_path / "figures")
    assert [path.name for path in tmp_path.iterdir()] == ["figures"]
    for path in (tmp_path / "figures").glob("*.svg"):
        assert not [x for x in ET.parse(path).iter() if "script" in x.tag]
        assert path.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        rows = list(csv.reader(path.with_suffix(".csv").read_text().splitlines()))
        assert len(rows) > 1
        assert not [cell for row in rows for cell in row if cell.startswith("=")]
    assert (tmp_path / "figures/bifurcation-R0.svg").exists()


def test_the_diagram_draws_the_true_branch(report):
    from matplotlib.figure import Figure as Canvas

    axes = report["bifurcation"].plot(Canvas().subplots())
    endemic = [x for x in axes.lines if len(x.get_ydata()) > 2 and max(x.get_ydata()) > 1]
    assert [line.get_linestyle() for line in endemic] == ["-"]
    beta, infected = endemic[0].get_data()
    assert infected == pytest.approx(10 - 0.5 / beta, abs=0.02)
    assert report["equilibria"].tables()[0].to_pandas()["I"].max() == close(10 - 0.5 / 0.15)


def test_crowded_points_get_an_inset_and_no_labels_overlap():
    xs = [0.1, 0.5, 0.5004, 0.501]
    series = [Series([0, 1], [0, 1]), Series(xs, xs, style="filled", tags=list("ABCD"))]
    canvas = as_matplotlib(Figure("f", "", "x", "y", series, inset=True))
    canvas.canvas.draw()
    [axes] = canvas.axes
    [inset] = axes.child_axes
    assert [text.get_text() for text in inset.texts] == list("BCD")
    boxes = [text.get_bbox_patch().get_window_extent() for text in [*inset.texts, *axes.texts]]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_a_failed_write_leaves_the_previous_report(report, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.html").write_text("before")
    monkeypatch.setattr(os, "replace", full)
    with pytest.raises(epispec.EpispecError, match="No space"):
        report.save(tmp_path / "out.html")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.html": "before"}


def test_a_watch_outlives_a_broken_spec(tmp_path):
    spec = tmp_path / "m.toml"
    spec.write_text(text_of())
    line = [sys.executable, "-m", "epispec", "analyze", spec, "--only", "r0", "--watch"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as run:

        def after_saving(text=None):
            if text:
                spec.write_text(text)
            seen = ""
            while (said := run.stdout.readline()) and not said.startswith("Watching"):
                seen += said
            return seen

        try:
            assert "R0 = 2 " in after_saving()
            assert "unknown name 'bta'" in after_saving(text_of().replace("beta*S", "bta*S"))
            assert "R0 = 3 " in after_saving(text_of(beta=0.15))
        finally:
            run.send_signal(signal.SIGINT)
    assert run.returncode == 0


def test_the_tutorial_runs():
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", 4)
    nbclient.execute(notebook)
    outputs = [x.get("data", {}) for cell in notebook.cells for x in cell.get("outputs", [])]
    assert {"text/latex", "text/html", "image/png"} <= {kind for x in outputs for kind in x}
    assert outputs[-1]["text/plain"] == "'forward'"
