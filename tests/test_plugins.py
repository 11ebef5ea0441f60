import json
import re

import pytest

import epispec
from epispec.analysis import registry
from epispec.plugin import Analyzer, Function, NotApplicable, Record, Result
from helpers import ROOT, classic, close, command, sir

FINAL_SIZE = ROOT / "plugins/epispec-final-size/epispec_final_size.py"


class Count(Result):
    count: float


@pytest.fixture(autouse=True)
def _as_users_run_it(monkeypatch):
    monkeypatch.delenv("EPISPEC_DEBUG", raising=False)


def refuse(context):
    raise NotApplicable("Not for this model.")


def test_an_analyzer_gets_its_requirements_and_options():
    class Options(Record):
        times: int = 1

    def run(context):
        return Count(count=context.results["r0"].value * context.options.times)

    mine = Analyzer("mine", run, requires=("r0",), options=Options)
    report = epispec.analyze(sir(), ["mine"], plugins=[mine], options={"mine": {"times": 3}})
    assert (list(report), report["mine"].count) == (["r0", "mine"], close(6))
    assert re.search(r"count +6", str(report))
    with pytest.raises(epispec.InputError, match=r"mine\.times"):
        epispec.analyze(sir(), ["mine"], plugins=[mine], options={"mine": {"times": "x"}})


@pytest.mark.parametrize(
    ("run", "requires", "status", "says"),
    [
        (lambda context: 1 / 0, (), "failed", "mine raised ZeroDivisionError"),
        (lambda context: exit(3), (), "failed", "SystemExit"),
        (lambda context: {"count": 1}, (), "failed", "returned a dict"),
        (refuse, ("absent",), "failed", "No analyzer absent"),
        (refuse, ("mine",), "failed", "mine -> mine"),
        (refuse, (), "not-applicable", "Not for this model."),
    ],
)
def test_trouble_in_one_analyzer_stops_no_other(run, requires, status, says):
    report = epispec.analyze(
        sir(), ["mine", "r0"], plugins=[Analyzer("mine", run, requires=requires)]
    )
    assert (report["mine"].status, report["r0"].status) == (status, "ok")
    assert says in report["mine"].reason
    with pytest.raises(AttributeError, match=status):
        _ = report["mine"].count


def test_an_entry_point_that_fails_to_import_is_named(monkeypatch):
    from importlib.metadata import EntryPoint, entry_points

    broken = EntryPoint("shaky", "no_such_module:analyzer", registry.ENTRY_POINT_GROUP)
    monkeypatch.setattr(
        registry, "entry_points", lambda group: [*entry_points(group=group), broken]
    )
    report = epispec.analyze(sir(), ["shaky", "r0"])
    assert (report["shaky"].status, report["r0"].value) == ("failed", close(2))
    assert "no_such_module" in report["shaky"].reason


def test_nan_never_reaches_the_json():
    report = epispec.analyze(
        sir(), ["n"], plugins=[Analyzer("n", lambda _: Count(count=float("nan")))]
    )
    assert json.loads(report.to_json())["results"]["n"] == {
        "status": "ok",
        "reason": "",
        "count": None,
    }


def test_a_plugin_function_works_in_the_algebra_too():
    text = (ROOT / "specs/seir.toml").read_text().replace("beta*S*I", "halved(beta, I, S)")
    model = epispec.loads(text, functions=[Function("halved(b, S, I)", "b*S*I/2")])
    assert (
        epispec.analyze(model, ["r0"])["r0"].formula == "beta*alpha/(2*(alpha + mu)*(gamma + mu))"
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", [epispec.load("sir"), classic("sir_boarding_school")])
def test_the_example_plugin_matches_the_closed_forms(model):
    found = epispec.analyze(model, ["final_size"], plugins=[FINAL_SIZE])["final_size"]
    expected = [19.26898146, 763 - 19.26898146, 292.4890917, 6.381531885]
    assert [found.final_state["S"], found.final_size, found.peak, found.peak_time] == close(
        expected
    )


def test_the_example_plugin_knows_where_it_does_not_apply():
    assert (
        epispec.analyze(sir(), ["final_size"], plugins=[FINAL_SIZE])["final_size"].status
        == "not-applicable"
    )


@pytest.mark.slow
def test_the_tutorial_plugin_works_beside_a_broken_one(tmp_path):
    [source, *_] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/plugins.md").read_text(), re.S)
    (tmp_path / "herd.py").write_text(source)
    (tmp_path / "broken.py").write_text("import no_such_module")
    done = command(
        "analyze",
        "sir",
        "--only",
        "herd",
        "--json",
        "--plugin",
        "herd.py",
        "--plugin",
        "broken.py",
        cwd=tmp_path,
    )
    results = json.loads(done.stdout)["results"]
    assert results["herd"]["coverage"] == close(1 - 0.44 / 1.66)
    assert (done.returncode, results["broken"]["status"]) == (1, "failed")
    assert "broken.py" in done.stderr
