"""Sweeps beside numbalsoda, libroadrunner and SciPy, and how they scale.

It needs: pip install ".[sbml]" numbalsoda libroadrunner (and gfortran and cmake, for numbalsoda).
Run it with: python benchmarks/sweeps.py [ROUNDS]
"""

import os
import statistics
import sys
import tempfile
import time

import numba
import numbalsoda
import numpy as np
import roadrunner
from scipy.integrate import odeint
from startup import epispec as command
from startup import measure

import epispec
from epispec.model.model import spec_of
from epispec.spec.sbml.exporting import sbml_text

MODEL = epispec.load("seir-holling").with_parameters(k=0.2)
START = np.array([*MODEL.initial.values()])
BETAS = np.linspace(0.01, 0.05, 10_000)
UNTIL, RTOL, ATOL = 1000.0, 1e-8, 1e-10
EVERY = 20  # the slow peers get every 20th value, and their time is scaled up


def field(y, beta):
    infection = beta * (1 + 0.01 * y[2] / (1 + 0.01 * y[2])) * y[2] * y[0]
    removal = (0.073 + 0.2 / (1 + y[2])) * y[2]
    return (
        0.5 - infection - 0.02 * y[0],
        infection - 0.476 * y[1],
        0.456 * y[1] - removal - 0.02 * y[2],
        removal - 0.02 * y[3],
    )


inlined = numba.njit(inline="always")(field)


@numba.cfunc(numbalsoda.lsoda_sig)
def native(t, y, slope, parameters):
    slope[0], slope[1], slope[2], slope[3] = inlined(y, parameters[0])


ADDRESS = native.address


@numba.njit
def by_numbalsoda(betas, rtol=RTOL, atol=ATOL):
    finals, times = np.empty((len(betas), 4)), np.array([0, UNTIL])
    for i in range(len(betas)):
        own = betas[i : i + 1].copy()
        finals[i] = numbalsoda.dop853(ADDRESS, START.copy(), times, own, rtol, atol, 100_000)[0][-1]
    return finals


RUNNER = roadrunner.RoadRunner(sbml_text(spec_of(MODEL)))
RUNNER.integrator.relative_tolerance, RUNNER.integrator.absolute_tolerance = RTOL, ATOL


def by_roadrunner(betas):
    def final(beta):
        RUNNER.reset()
        RUNNER["beta"] = beta
        return RUNNER.simulate(0, UNTIL, 2)[-1, 1:].copy()

    return np.array([final(beta) for beta in betas])


def by_odeint(betas):
    options = {"rtol": RTOL, "atol": ATOL, "mxstep": 100_000}
    return np.array(
        [odeint(lambda y, _, b: field(y, b), START, [0, UNTIL], (b,), **options)[-1] for b in betas]
    )


def by_epispec(workers):
    def finals(betas):
        outputs = [f"final({name})" for name in MODEL.compartments]
        settings = {"until": UNTIL, "rtol": RTOL, "atol": ATOL, "workers": workers}
        found = epispec.sweep(
            MODEL, {"beta": (betas[0], betas[-1], len(betas))}, outputs, **settings
        )
        return np.column_stack([found[name] for name in outputs])

    return finals


def million_r0(_):
    return epispec.sweep(MODEL, {"beta": (0.01, 0.05, 1000), "k": (0.01, 0.5, 1000)}, "r0")["r0"]


def timed(function, betas):
    wall, cpu = time.perf_counter(), time.process_time()
    function(betas)
    scale = len(BETAS) / len(betas)
    return (time.process_time() - cpu) * scale, (time.perf_counter() - wall) * scale


def compare(rounds):
    rivals = {
        "numbalsoda DOP853": (by_numbalsoda, 1),
        "epispec, one thread": (by_epispec(1), 1),
        "epispec, two threads": (by_epispec(2), 1),
        "libroadrunner": (by_roadrunner, EVERY),
        "SciPy odeint": (by_odeint, EVERY),
        "R0 at a million points": (million_r0, 1),
    }
    exact = by_numbalsoda(BETAS, 1e-13, 1e-15)
    found = {name: function(BETAS[::every]) for name, (function, every) in rivals.items()}
    times = [[timed(f, BETAS[::every]) for f, every in rivals.values()] for _ in range(rounds)]
    medians = np.median(times, axis=0)
    print(f"{'':<24}{'CPU s':>8}{'wall s':>8}{'CPU ratio':>11}{'wall ratio':>12}{'error':>9}")
    for (name, (_, every)), own in zip(rivals.items(), medians, strict=True):
        error = np.abs(found[name] - exact[::every]).max() if found[name].ndim > 1 else np.nan
        cpu, wall = own / medians[0]
        print(f"{name:<24}{own[0]:8.2f}{own[1]:8.2f}{cpu:11.2f}{wall:12.2f}{error:9.0e}")
    print(f"two threads are {statistics.median(x[1][1] / x[2][1] for x in times):.2f} times faster")


def scaling():
    for output, count in (("final(I) --until 1000", 50_000), ("r0", 300_000)):
        few, many = (
            measure(
                command(
                    f"sweep seir-holling --vary beta=0.01:0.05:{n} --output {output} --out o.csv"
                )
            )
            for n in (count, 10 * count)
        )
        ratios = f"{many[0] / few[0]:.1f} times the time, {many[1] / few[1]:.2f} times the memory"
        print(f"{output}, {10 * count} points against {count}: {ratios}")


if __name__ == "__main__":
    compare(int(sys.argv[1]) if sys.argv[1:] else 5)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        scaling()
