"""Run by AUTO-07p's own interpreter, in a folder that holds model.f90 and c.model."""

import itertools
import json
import re

from auto import run

RUNS = itertools.count()


def traced(start, **settings):
    """The branches, and the time that AUTO's solver reports for them."""
    name = f"run{next(RUNS)}"  # AUTO reads solutions lazily, so each run keeps its own files
    found = run(start, sv=name, **settings) if start else run(e="model", c="model", sv=name)
    with open(f"d.{name}") as log:
        seconds = sum(map(float, re.findall(r"Total Time\s+(\S+)", log.read())))
    return found, seconds


def both_ways(start, **settings):
    (one, first), (other, second) = (traced(start, DS=step, **settings) for step in (1e-3, -1e-3))
    return [one, other], first + second


steady, diagram_seconds = traced(None)
last_hopf, first_hopf = sorted(steady("HB"), key=lambda point: point["beta"])
# Left to itself, it would pass through the other Hopf point and come back.
stops = {"UZSTOP": {"beta": last_hopf["beta"] * 1.00001}, "UZR": {"beta": 0.014}}
cycles, cycle_seconds = traced(first_hopf, IPS=2, ICP=["beta", 11], **stops)
curve = {"ICP": ["beta", "k"], "ISW": 2, "UZR": {"k": 0.4}}
_, fold_seconds = both_ways(steady("LP1"), **curve)
hopfs, hopf_seconds = both_ways(first_hopf, **curve)
results = {
    "seconds": [diagram_seconds, cycle_seconds, fold_seconds + hopf_seconds],
    "points": [point["beta"] for kind in ("LP", "HB", "BP") for point in steady(kind)],
    "period": min(cycles("UZ"), key=lambda point: abs(point["beta"] - 0.014))["PAR(11)"],
    "hopf": [point["beta"] for own in hopfs for point in own("UZ")],
}
with open("results.json", "w") as file:
    json.dump(results, file)
