"""The examples in the README and the manual work as printed."""

import re

import pytest

import epispec
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


@pytest.mark.parametrize(
    "text", [x for page in PAGES for x in blocks(page, "toml") if "[compartments]" in x], ids=len
)
def test_each_spec_has_an_r0(text):
    assert epispec.analyze(epispec.loads(text), ["r0"])["r0"].formula


@pytest.mark.slow
def test_the_readme_transcript_is_real():
    report = epispec.analyze(epispec.loads(blocks(PAGES[0], "toml")[0]))
    assert blocks(PAGES[0], "text")[0] in str(report)


@pytest.mark.slow
def test_the_python_page_runs(capsys):
    exec(blocks(ROOT / "docs/python.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("0.99721799")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
