"""The command, as whole processes."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from epispec.spec.examples import examples
from helpers import close, command, spec_text

pytestmark = pytest.mark.slow


def test_the_report_leads_with_plain_sentences_and_fits_80_columns():
    done = command("analyze", "seir-holling", "--set", "beta=0.0122")
    lead = "R0 = 0.9972 is below 1, yet two endemic equilibria exist: the bifurcation is backward."
    assert done.returncode == 0
    assert lead in " ".join(done.stdout.split("\n\n")[0].split())
    assert max(map(len, done.stdout.splitlines())) <= 80
    assert "\x1b" not in done.stdout + done.stderr


def test_json():
    done = command(
        "analyze",
        "seir",
        "--only",
        "stability,bifurcation",
        "--set",
        "mu=1/70",
        "--vary",
        "gamma=50:5e3",
        "--json",
    )
    data = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (data["format"], data["parameters"]["mu"]) == (1, 1 / 70)
    assert list(data["results"]) == ["equilibria", "stability", "bifurcation"]
    [diagram] = data["results"]["bifurcation"]["diagrams"]
    assert (diagram["parameter"], diagram["range"]) == ("gamma", [50, 5000])
    assert diagram["points"][0]["value"] == close(1800 * 35.84 / (35.84 + 1 / 70) - 1 / 70)


def test_infected_can_be_given(tmp_path):
    (tmp_path / "a.toml").write_text(
        spec_text({"S": 3, "I": 1}, {}, "", flows={"S -> I": "S*I", "I -> S": "I"})
    )
    done = command("analyze", "a.toml", "--only", "r0", "--infected", "I", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["results"]["r0"]["value"] == close(4)


def test_simulate_writes_csv_and_a_picture(tmp_path):
    done = command("simulate", "sir", "--until", 10, "--points", 3, "--plot", "a.png", cwd=tmp_path)
    assert [line.split(",")[0] for line in done.stdout.splitlines()] == [
        "time",
        "0.0",
        "5.0",
        "10.0",
    ]
    assert done.stdout.startswith("time,S,I,R\n0.0,762.0,1.0,0.0\n")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_simulation_keeps_the_old_file(tmp_path):
    (tmp_path / "a.toml").write_text(spec_text({"X": 1}, {}, equations={"X": "X^2"}))
    (tmp_path / "a.csv").write_text("old")
    done = command("simulate", "a.toml", "--until", 2, "--out", "a.csv", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "a.csv").read_text()) == (1, "old")
    assert "blows up at t = 1:" in done.stderr


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("analyze seir-holing", "Did you mean 'seir-holling'?"),
        ("analyze sir --only r1", "unknown analyzer 'r1'"),
        ("analyze sir --set bta=1", "Did you mean 'beta'?"),
        ("analyze sir --set beta", "NAME=VALUE"),
        ("analyze sir --vary beta=2:1", "wrong way round"),
        ("analyze sir --vary beta=2", "NAME=LO:HI"),
        ("analyze sir --infected J", "unknown compartment"),
        ("analyze sir --plugin none.py", "no plugin file"),
        ("simulate sir --until -1", "positive time"),
        ("simulate sir --until 1 --out no/such/a.csv", "no folder"),
        ("check bad.toml", "bad.toml, line 6: unknown key 'second'"),
        ("new bad", "already exists"),
        ("new a --from sier", "Did you mean"),
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(tmp_path, line, says):
    (tmp_path / "bad.toml").write_text(
        '[compartments]\nX = 1\n[equations]\nX = "-X"\n[analyze.r0]\nsecond = 1'
    )
    done = command(*line.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert says in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    "line",
    [
        "--help",
        "check seir-holling",
        "check options.toml",
        "examples",
        "analyzers",
        "functions",
        "schema",
    ],
)
def test_quick_commands_never_import_jax(tmp_path, line):
    (tmp_path / "options.toml").write_text(
        examples()["sir"].read_text() + "[analyze.r0]\nseconds = 1"
    )
    done = command(*line.split(), cwd=tmp_path, python=["-X", "importtime"])
    imported = {row.split("|")[-1].strip() for row in done.stderr.splitlines()}
    assert (done.returncode, "typer" in imported) == (0, True)
    assert not imported & {"jax", "sympy", "scipy"}
    assert line == "schema" or max(map(len, done.stdout.splitlines())) <= 80


def test_new_then_check(tmp_path):
    assert command("new", "mine", "--from", "sir", cwd=tmp_path).returncode == 0
    spec = tmp_path / "mine.toml"
    spec.write_text(
        spec.read_text().replace("Closed SIR", "\\u001b[2Jβ").replace("N = 763", "N = 763\nx = 1")
    )
    done = command("check", "mine.toml", cwd=tmp_path, PYTHONIOENCODING="ascii")
    assert (done.returncode, "\x1b" in done.stdout) == (0, False)
    assert "dI/dt = beta*S*I/N - gamma*I" in done.stdout
    assert "warning: mine.toml, line 13: the parameter 'x' is never used" in done.stderr


@pytest.mark.slow
def test_a_damaged_or_unusable_cache_changes_nothing(tmp_path):
    def run(cache):
        done = command("analyze", "sir", "--only", "r0", "--json", EPISPEC_CACHE=str(cache))
        return done.returncode, done.stdout, done.stderr

    expected = run("")
    assert expected[0] == 0
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(run, [tmp_path] * 2)) == [expected] * 2
    entries = list((tmp_path / "compiled").glob("*-cache"))
    assert entries
    assert run(tmp_path) == expected
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:100])
    assert run(tmp_path) == expected
    assert run(entries[0]) == expected
