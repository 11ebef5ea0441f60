"""Short ways to write models and to compare results."""

import json
import math
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import epispec

ROOT = Path(__file__).parents[1]
PAPERS = json.loads((ROOT / "tests/data/papers.json").read_text())
CLASSICS = json.loads((ROOT / "tests/data/classics.json").read_text())


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def spec_text(compartments, parameters, infected="I", **sections):
    marked = {
        name: {"initial": value, "infected": name in infected.split()}
        for name, value in compartments.items()
    }
    tables = {"compartments": marked, "parameters": parameters, **sections}
    return "\n".join(
        f"[{name}]\n" + "\n".join(f"{toml(key)} = {toml(x)}" for key, x in table.items())
        for name, table in tables.items()
        if table
    )


def build(compartments, parameters, infected="I", **sections):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epispec.SpecWarning)
        return epispec.loads(spec_text(compartments, parameters, infected, **sections))


def equations(parameters, infected="", initial=None, **sides):
    return build(dict.fromkeys(sides, 1) | (initial or {}), parameters, infected, equations=sides)


def sir(incidence="beta*S*I", removal="gamma*I", **parameters):
    """SIR with recruitment, in which R0 = 2 unless something is changed."""
    flows = {
        "-> S": "A",
        "S -> I": incidence,
        "I -> R": removal,
        "S, I, R ->": {"per_capita": "mu"},
    }
    values = {"A": 1, "beta": 0.1, "gamma": 0.4, "mu": 0.1} | parameters
    return build({"S": 9, "I": 1, "R": 0}, values, flows=flows)


def classic(name, *, infer=False, new_infections=None):
    data = CLASSICS[name]
    return build(
        data.get("initial") or dict.fromkeys(data["equations"], 1),
        data["parameters"],
        " ".join(data["infected"]),
        definitions=data.get("definitions"),
        equations=data["equations"],
        new_infections=None if infer else new_infections or data["new_infections"],
    )


def result(model, name, **arguments):
    return epispec.analyze(model, only=[name], **arguments)[name]


def diagram(model, parameter, low, high):
    return result(model, "bifurcation", vary={parameter: (low, high)}).diagrams[0]


def located(found):
    return [(point.kind, point.value) for point in found.points]


def close(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=0)


def value_of(formula, values):
    """A formula in spec syntax, evaluated by Python and not by epispec."""
    names = {"sqrt": math.sqrt, "exp": math.exp, "log": math.log, "max": max, "min": min}
    renamed = {key.replace("lambda", "lambda_"): x for key, x in values.items()}
    return eval(formula.replace("^", "**").replace("lambda", "lambda_"), names, renamed)


def assert_spectrum(found, expected):
    found, expected = (np.sort_complex([complex(*x) for x in own]) for own in (found, expected))
    assert np.abs(found - expected).max() <= 1e-8 * np.abs(expected).max()


def command(*arguments, cwd=None, python=(), **environment):
    env = {k: v for k, v in os.environ.items() if k != "EPISPEC_DEBUG"} | environment
    line = [sys.executable, *python, "-m", "epispec", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, cwd=cwd, env=env, timeout=300)
