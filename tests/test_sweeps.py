"""Sweeps, against closed forms and against the same analysis one point at a time."""

import csv
import errno
import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import epispec
from epispec.plugin import Analyzer, Result
from epispec_analyzers.many_r0 import prepare
from helpers import build, classic, close, command, equations, result, sir, spec_text

slow = pytest.mark.slow


def test_a_grid_has_a_fixed_order_and_round_values():
    found = epispec.sweep(sir(), {"beta": (0.1, 0.4, 4), "mu": (1e-3, 0.1, 3, "log"), "A": [2]})
    assert list(found) == ["beta", "mu", "A", "r0"]
    assert found["beta"].tolist() == np.repeat([0.1, 0.2, 0.3, 0.4], 3).tolist()
    assert found["mu"].tolist() == [0.001, 0.01, 0.1] * 4
    assert found["r0"] == close(2 * found["beta"] / found["mu"] / (0.4 + found["mu"]), 1e-13)


@pytest.mark.parametrize(("method", "count"), [("lhs", 20_011), ("sobol", 2**15)])
def test_samples_fill_each_stratum_once_and_are_seeded(method, count):
    def sampled(seed):
        ranges = {"beta": (0, 1), "gamma": (0.01, 1, "log")}
        found = epispec.sweep(sir(), ranges, samples=count, method=method, seed=seed)
        return np.array([found["beta"], 1 + np.log10(found["gamma"]) / 2])

    shares = sampled(1)
    assert (np.sort(shares) * count + 1e-7 >= np.arange(count)).all()
    assert (np.sort(shares) * count - 1e-7 <= np.arange(count) + 1).all()
    assert abs(np.corrcoef(shares)[0, 1]) < 0.03
    assert np.array_equal(shares, sampled(1))
    assert not np.array_equal(shares, sampled(2))


HARD = {
    "a population that may die out": (lambda: epispec.load("sirs-logistic"), {"r": (0, 3, 7)}),
    "an irrational state": (lambda: classic("chitnis_malaria"), {"psi_v": (0.01, 2, 6)}),
    "a compartment that may be empty": (lambda: epispec.load("sis-vaccination"), None),
    "two strains": (lambda: epispec.load("two-strains"), None),
    "a conserved total": (lambda: epispec.load("sir-treatment"), None),
    "a closed epidemic": (lambda: epispec.load("sir"), {"N": [10, 99], "gamma": [0, 0.3]}),
    "three groups": (
        lambda: epispec.load("seir-ages"),
        {"C": [0.5, 2], "mu[senior]": [1e-4, 1e-2]},
    ),
    "a power": (lambda: sir("beta*S*I^q", q=1), {"q": [0.5, 1, 1.5]}),
    "a jump": (lambda: sir(removal="gamma*I + constant_removal(c, I)", c=0), {"c": [0, 1]}),
    "importation": (lambda: sir("beta*S*I + c", c=0), {"c": [0, 1]}),
    "a corner": (lambda: sir("beta*min(S, 12)*I"), {"A": (0.5, 3, 6)}),
}


@slow
@pytest.mark.parametrize("name", HARD)
def test_batched_r0_is_the_analyzers(name):
    model, vary = HARD[name][0](), HARD[name][1]
    if not vary:
        values = list(model.parameters.items())[-3:]
        vary = {key: [0, 0.7 * x] for key, x in values}
    found = epispec.sweep(model, vary)
    quick = prepare(model, dict.fromkeys(vary, (0, 1)))(np.array([found[key] for key in vary]))
    assert quick == pytest.approx(found["r0"], rel=1e-10, nan_ok=True)
    for i, number in enumerate(found["r0"]):
        moved = model.with_parameters({key: found[key][i] for key in vary})
        alone = result(moved, "r0", options={"r0": {"seconds": 0}})
        if alone.status == "ok":
            assert number == close(alone.value, 1e-10)
        else:
            assert (math.isnan(number), found["reason"][i]) == (True, alone.reason)


def closed_sir(**sections):
    flows = {"S -> I": {"rate": "beta*S*I", "name": "infection"}, "I -> R": "I"}
    text = spec_text({"S": "1 - I0", "I": "I0", "R": 0}, {"beta": 2, "I0": 0.01}, flows=flows)
    return epispec.loads("".join(f"{key} = {x}\n" for key, x in sections.items()) + text)


@slow
@pytest.mark.parametrize("events", ["[]", "[{ at = 299, set = { beta = 0 } }]"])
def test_the_peak_and_the_final_size_of_an_epidemic(events):
    outputs = ["max(I)", "peak_time(I)", "final(S)", "min(S + I)", "cumulative(infection)"]
    outputs += ["cumulative(I -> R)", "cumulative(2*I)"]
    found = epispec.sweep(closed_sir(events=events), {"beta": [0.5, 2, 7]}, outputs, until=300)
    for beta, peak, when, left, least, infected, recovered, twice in zip(
        *found.values(), strict=True
    ):
        top = min(1 / beta, 0.99)
        assert peak == close(1 - top + math.log(top / 0.99) / beta, 1e-7)
        escaped = brentq(lambda s, beta=beta: 1 - s + math.log(s / 0.99) / beta, 1e-9, top)
        assert [left, least, infected] == close([escaped, escaped, 0.99 - escaped], 1e-6)
        assert [recovered, twice / 2] == close([1 - escaped] * 2, 1e-7)
        if beta < 1:
            assert when == 0
        else:
            there = epispec.simulate(closed_sir().with_parameters(beta=beta), when)["S"][-1]
            assert there == close(1 / beta, 1e-7 if events == "[]" else 1e-3)


@slow
def test_a_point_that_fails_has_its_reason_and_spoils_no_other():
    model = equations({"a": 0, "k": 0, "x0": 1}, x="a*x^2 + k*(1 - x)", initial={"x": "2 - x0"})
    sets = {"a": [0.1, 1, 0, 0], "k": [0, 0, 1e9, 0], "x0": [1, 1, 0, 3]}
    found = epispec.sweep(model, sets=sets, outputs="final(x)", until=5)
    assert found["final(x)"][[0, 2]] == close([2, 1], 1e-7)
    assert np.isnan(found["final(x)"][[1, 3]]).all()
    assert "blows up at t = 1" in found["reason"][1]
    assert "initial value of x is negative" in found["reason"][3]
    assert found.failed == 2


@slow
def test_a_large_model_is_batched_too():
    flows = {"S[a] -> I[a]": "beta*S[a]*sum(I[b] for b in g)/20", "I[a] -> S[a]": "I[a]"}
    model = build({"S[g]": 0.9, "I[g]": 0.1}, {"beta": 2}, "I[g]", strata={"g": 20}, flows=flows)
    found = epispec.sweep(model, {"beta": [2, 4]}, ["r0", "final(I)", "max(I[0])"], until=40)
    assert np.array([*found.values()][1:]) == close(np.array([[2, 4], [10, 15], [0.5, 0.75]]), 1e-7)


class Remark(Result):
    text: str
    even: bool


def remark(context):
    if context.model.parameters["beta"] > 0.25:
        raise ZeroDivisionError("on purpose")
    return Remark(text="=1+1", even=True)


@slow
@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_any_scalar_of_any_analyzer_goes_to_a_file(ending, tmp_path, monkeypatch):
    monkeypatch.delenv("EPISPEC_DEBUG")
    outputs = ["regime", "equilibria.points[1].state.S", "remark.text", "remark.even"]
    out, plugins = tmp_path / f"a.{ending}", [Analyzer("remark", remark)]
    found = epispec.sweep(sir(), {"beta": [0.01, 0.1, 0.5]}, outputs, out=out, plugins=plugins)
    assert found["regime"].tolist() == ["disease-free", "endemic", "endemic"]
    assert found[outputs[1]][1:] == close([5, 1])
    assert found["remark.text"].tolist() == ["=1+1", "=1+1", ""]
    assert found["remark.even"].tolist() == ["true", "true", ""]
    assert ["none at 1" in found["reason"][0], "on purpose" in found["reason"][2]] == [True, True]
    assert (b"'=1+1" in out.read_bytes()) == (ending == "csv")
    assert list(tmp_path.iterdir()) == [out]


def test_sets_come_from_a_file_as_people_save_it(tmp_path):
    text = "Scenarios\r\n\r\nname;beta; mu\r\n@home;0,2;0,1\r\nwork;0,3;1/10\r\n"
    (tmp_path / "sets.csv").write_bytes(text.encode("utf-16"))
    epispec.sweep(sir(), sets=tmp_path / "sets.csv", out=tmp_path / "o.csv")
    header, *rows = csv.reader((tmp_path / "o.csv").read_text().splitlines())
    assert (header, [row[0] for row in rows]) == (["name", "beta", "mu", "r0"], ["'@home", "work"])
    assert [float(row[-1]) for row in rows] == close([4, 6])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"bta": (0, 1, 3)}}, "Did you mean 'beta'"),
        ({"vary": {"beta": (0, 1)}}, "needs a number of points"),
        ({"vary": {"beta": (0, 1, 3, "log")}}, "must start above 0"),
        ({"vary": {"beta": [-1]}}, "negative"),
        ({"outputs": "final(I)"}, "needs an end time"),
        ({"outputs": "max(J)", "until": 1}, "unknown name 'J'"),
        ({"outputs": "cumulative(R -> S)", "until": 1}, "no flow has this arrow"),
        ({"outputs": "R0"}, "Did you mean 'r0'"),
        ({"outputs": "r0.formla"}, "Did you mean 'formula'"),
        ({"vary": None, "sets": {"beta": [1], "gama": [1]}}, "Did you mean 'gamma'"),
        ({"vary": None, "sets": {"beta": [1, "n/a"]}}, "line 2: 'n/a' cannot be a value"),
        ({"out": "table.xls"}, ".csv or .parquet"),
    ],
)
def test_a_bad_request_is_refused_before_the_work(arguments, message):
    with pytest.raises(epispec.InputError, match=message):
        epispec.sweep(sir(), **{"vary": {"beta": [1]}} | arguments)


MANY = {"beta": (0.1, 1, 200), "gamma": (0.1, 1, 300)}


def test_a_full_disk_loses_nothing_and_other_options_are_refused(tmp_path, monkeypatch):
    whole, out, real = tmp_path / "whole.csv", tmp_path / "o.csv", Path.write_bytes
    epispec.sweep(sir(), MANY, out=whole)

    def filling(path, data):
        if len(list(path.parent.glob("*.npz"))) >= 2:
            real(path, data[:99])
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", filling)
        with pytest.raises(epispec.InputError, match="No space left"):
            epispec.sweep(sir(), MANY, out=out, workers=1)
    for model, vary, what in [
        (sir(mu=0.2), MANY, "spec"),
        (sir().with_parameters(mu=0.2), MANY, "parameter values"),
        (sir(), MANY | {"beta": (0.1, 2, 200)}, "points"),
    ]:
        with pytest.raises(epispec.InputError, match=f"differs in its {what}"):
            epispec.sweep(model, vary, out=out)
    damaged, seen = min(tmp_path.glob("o.csv.partial/*.npz")), []
    damaged.write_bytes(damaged.read_bytes()[:1000])
    epispec.sweep(sir(), MANY, out=out, progress=lambda done, _: seen.append(done))
    assert (seen[0], seen[-1]) == (2**14, 60_000)
    assert out.read_bytes() == whole.read_bytes()


LONG = "sweep seir-holling --vary beta=0.01:0.05 --samples 6000 --until 9000 --output max(I)"


@slow
def test_after_ctrl_c_and_a_kill_the_same_command_gives_the_same_file(tmp_path):
    arguments = [*LONG.split(), "--workers", "1", "--out"]
    assert command(*arguments, "whole.csv", "--plot", "p.png", cwd=tmp_path).returncode == 0
    for stop, status, chunks in ((signal.SIGINT, 130, 2), (signal.SIGKILL, -9, 8)):
        process = subprocess.Popen(
            [sys.executable, "-m", "epispec", *arguments, "o.csv"], cwd=tmp_path
        )
        while len(list(tmp_path.glob("o.csv.partial/*.npz"))) < chunks and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(stop)
        assert process.wait() == status
    assert not (tmp_path / "o.csv").exists()
    assert command(*arguments, "o.csv", cwd=tmp_path).returncode == 0
    assert (tmp_path / "o.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@slow
def test_a_cluster_that_loses_a_worker_gives_the_same_rows():
    from distributed import Client, LocalCluster

    model, killed = epispec.load("seir-holling"), []
    request = {"vary": {"beta": (0.01, 0.05, 6000)}, "outputs": ["r0", "final(I)"], "until": 500}
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        workers = list(client.run(os.getpid).values())

        def kill_one(done, _):
            if done and not killed:
                killed.append(os.kill(workers[0], signal.SIGKILL))

        remote = epispec.sweep(
            model, client=cluster.scheduler_address, progress=kill_one, **request
        )
    assert killed
    assert remote.to_pandas().equals(epispec.sweep(model, **request).to_pandas())


@slow
def test_two_parameters_are_drawn_as_a_heat_map():
    axes = epispec.sweep(sir(), {"beta": (0.01, 1, 5, "log"), "gamma": (0.1, 1, 4)}).plot()
    assert (axes.get_xscale(), axes.collections[0].get_array().shape) == ("log", (5, 4))
