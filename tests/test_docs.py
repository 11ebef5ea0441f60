"""The examples in the README and the manual work as printed."""

import re
import shlex

import pytest

import epispec
from epispec.toolkit import claims_of
from helpers import ROOT, command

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


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plugins.md", "sbml.md", "sweeps.md"])
def test_the_commands_run(tmp_path, name):
    (tmp_path / "herd.py").write_text(blocks(ROOT / "docs/plugins.md", "python")[0])
    assert command("convert", "seir", "model.xml", cwd=tmp_path).returncode == 0
    for line in blocks(ROOT / "docs" / name, "sh")[0].replace("\\\n", "").splitlines():
        done = command(*shlex.split(line, comments=True)[1:], cwd=tmp_path)
        assert (done.returncode, "warning" in done.stderr) == (0, False), line


@pytest.mark.slow
def test_the_example_of_a_user_s_test_passes():
    exec(blocks(ROOT / "docs/python.md", "python")[1] + "test_my_model()", {})


def test_the_fragments_fit_a_spec():
    whole, *_ = texts = blocks(ROOT / "docs/spec.md", "toml")
    [events] = [text for text in texts if text.startswith("[[events]]")]
    model = epispec.loads(whole + events + blocks(ROOT / "docs/claims.md", "toml")[0])
    assert len(claims_of(model)) == 2
