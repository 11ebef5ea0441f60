"""Continuation beside AUTO-07p, on seir-holling.

It needs: apt-get install auto-07p gfortran
Run it with: python benchmarks/against_auto.py [ROUNDS]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import sympy
from startup import epispec as command
from startup import measure

import epispec
from epispec.dynamics.plane.tracer import PlaneTracer
from epispec.numerics.path import crossings
from epispec.toolkit import Axis, System, trace_cycles, trace_diagram

HERE = Path(__file__).resolve().parent
MODEL = epispec.load("seir-holling")
AXES = tuple(Axis.over(name, *MODEL.ranges[name], MODEL.parameters[name]) for name in ("beta", "k"))
WORK = ("equilibrium diagram", "cycle branch", "fold and Hopf curves")
FORTRAN = """SUBROUTINE FUNC(NDIM, U, ICP, PAR, IJAC, F, DFDU, DFDP)
INTEGER NDIM, IJAC, ICP(*)
DOUBLE PRECISION U(NDIM), PAR(*), F(NDIM), DFDU(NDIM, NDIM), DFDP(NDIM, *)
{field}
END
SUBROUTINE STPNT(NDIM, U, PAR, T)
INTEGER NDIM
DOUBLE PRECISION U(NDIM), PAR(*), T
{start}
END
SUBROUTINE PVLS(NDIM, U, PAR)
INTEGER NDIM
DOUBLE PRECISION U(NDIM), PAR(*)
PAR(9) = U(3)
END
""" + "".join(f"SUBROUTINE {name}\nEND\n" for name in ("BCND", "ICND", "FOPT"))
# With its default steps AUTO passes over the threshold. It stops where I turns negative.
CONSTANTS = """unames={unames}, parnames={parnames}
NDIM=4, IPS=1, IRS=0, ILP=1, ICP=['beta'], ISP=2, ISW=1, JAC=0, NPAR=12, MXBF=1
NTST=50, NCOL=4, IAD=3, IADS=1, NMX=2000, NPR=2000, IID=2, ITMX=8, ITNW=7, NWTN=3
EPSL=1e-7, EPSU=1e-7, EPSS=1e-5, DS=1e-3, DSMIN=1e-6, DSMAX=0.1
UZSTOP={{'beta': [0.00499, 0.05], 'k': [0, 0.5], 9: -0.01}}
"""


def write_auto_model() -> None:
    states, parameters = (dict(enumerate(x, 1)) for x in (MODEL.compartments, MODEL.parameters))
    slots = {
        sympy.Symbol(name): sympy.Symbol(f"{array}({i})")
        for array, names in (("U", states), ("PAR", parameters))
        for i, name in names.items()
    }
    field = [
        sympy.fcode(side.xreplace(slots), f"F({i})", source_format="free")
        for i, side in enumerate(MODEL.to_sympy().values(), 1)
    ]
    lowest = MODEL.with_parameters(beta=AXES[0].low)
    values = epispec.analyze(lowest, "r0")["r0"].disease_free | lowest.parameters
    start = [f"{slots[sympy.Symbol(k)]} = {x:.17e}".replace("e", "d") for k, x in values.items()]
    Path("model.f90").write_text(FORTRAN.format(field="\n".join(field), start="\n".join(start)))
    Path("c.model").write_text(CONSTANTS.format(unames=states, parnames=parameters))


def by_auto() -> dict:
    for built in ("model.o", "model.exe"):
        Path(built).unlink(missing_ok=True)
    environment = os.environ | {"PATH": f"/usr/bin:{os.environ['PATH']}", "PYTHONPATH": ""}
    began, script = time.perf_counter(), HERE / "auto_driver.py"
    subprocess.run(["auto-07p", script], env=environment, check=True, capture_output=True)
    return json.loads(Path("results.json").read_text()) | {"whole": time.perf_counter() - began}


def by_epispec() -> dict:
    marks = [time.perf_counter()]
    system = System(MODEL, vary=["beta"])
    diagram = trace_diagram(system, AXES[0])
    marks.append(time.perf_counter())
    cycles = trace_cycles(system, AXES[0], diagram)
    marks.append(time.perf_counter())
    plane = PlaneTracer(System(MODEL, vary=["beta", "k"]), AXES, lambda _: None)
    bends = [point for point in diagram.points if point.kind != "transcritical"]
    plane.seed(replace(diagram, points=bends), 0, MODEL.parameters["k"])
    marks.append(time.perf_counter())
    [hopf] = [track for track in plane.tracks if track.kind == "hopf"]
    return {
        "seconds": np.diff(marks),
        "points": [point.value for point in diagram.points],
        "period": cycles.orbits_at(0.014)[0][1].period,
        "hopf": [x.data.varied[0] for x in crossings(hopf._stations, -1, AXES[1].coordinate(0.4))],
    }


def errors(found: dict) -> list[float]:
    """Relative: of the four points, the period at beta = 0.014, and the Hopf points at k = 0.4."""

    def worst(own: list[float], exact: list[float]) -> float:
        return max(min(abs(x / y - 1) for x in own) for y in exact)

    papers = json.loads((HERE.parent / "tests/data/papers.json").read_text())
    known = {case["id"]: case["computed"] for case in papers["seir-holling"]["cases"]}
    return [
        worst(
            found["points"], [x["beta"] for own in known["sweep_beta_k0.2"].values() for x in own]
        ),
        worst([found["period"]], [known["example_6.2iii"]["runs"]["paper_near_P0"]["period"]]),
        worst(found["hopf"], [x["beta"] for x in known["sweep_beta_k0.4"]["hopf"]]),
    ]


def main(count: int = 5) -> None:
    write_auto_model()
    by_epispec()
    rounds = [(by_auto(), by_epispec()) for _ in range(count)]
    seconds = np.median([[each["seconds"] for each in pair] for pair in rounds], axis=0)
    print(
        f"{'':<22}{'AUTO s':>8}{'epispec s':>11}{'ratio':>7}{'AUTO error':>12}{'epispec error':>15}"
    )
    for work, theirs, ours, a, b in zip(WORK, *seconds, *map(errors, rounds[0]), strict=True):
        print(f"{work:<22}{theirs:8.3f}{ours:11.3f}{ours / theirs:7.2f}{a:12.0e}{b:15.0e}")
    theirs = np.median([own["whole"] for own, _ in rounds])
    ours = measure(command("analyze seir-holling --only cycles,plane"))[0]
    print(f"{'whole process':<22}{theirs:8.3f}{ours:11.3f}{ours / theirs:7.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(*map(int, sys.argv[1:]))
