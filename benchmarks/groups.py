"""How the time of an analysis grows with the number of age groups, as ratios to plain SEIR.

Run it with: python benchmarks/groups.py [ROUNDS]
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from startup import epispec, measure

FEW = "--only r0,equilibria,stability"
SPEC = """
[strata]
age = {count}

[compartments]
"S[age]" = 999
"E[age]" = {{ initial = 0, infected = true }}
"I[age]" = {{ initial = 1, infected = true }}
"R[age]" = 0

[parameters]
q = {{ value = 0.05, range = [0.005, 0.1] }}
"C[age, age]" = {{ file = "{count}.csv" }}
ageing = "{count}/30000"
births = {births}
mu = 4e-5
sigma = 0.25
gamma = 0.2

[definitions]
"N[a]" = "S[a] + E[a] + I[a] + R[a]"

[flows]
"-> S[0]" = "births"
"S[a] -> E[a]" = "q*S[a]*sum(C[a, b]*I[b]/N[b] for b in age)"
"E[a] -> I[a]" = {{ per_capita = "sigma" }}
"I[a] -> R[a]" = {{ per_capita = "gamma" }}
"S[a] -> S[a+1]" = {{ per_capita = "ageing" }}
"R[a] -> R[a+1]" = {{ per_capita = "ageing" }}
"S[a], E[a], I[a], R[a] ->" = {{ per_capita = "mu" }}
"""


def write_spec(count: int) -> str:
    """Contacts are mostly with one's own age, and no two entries are the same."""
    ages = np.linspace(0, 1, count)
    contacts = 3 + 20 * np.exp(-8 * np.abs(ages - ages[:, None]))
    contacts *= np.random.default_rng(0).uniform(0.8, 1.2, contacts.shape) / count
    np.savetxt(f"{count}.csv", contacts, "%.6g", ",")
    Path(f"{count}.toml").write_text(SPEC.format(count=count, births=count / 25))
    return f"{count}.toml"


def compile_seconds(spec: str) -> float:
    """Of the vector field and its Jacobian, once traced."""
    import jax

    from epispec import load

    model = load(spec)
    y, p = (np.array([*values.values()]) for values in (model.initial, model.parameters))
    lowered = jax.jit(jax.jacfwd(model.vector_field, 1)).lower(0.0, y, p)
    began = time.perf_counter()
    lowered.compile()
    return time.perf_counter() - began


def main(count: int = 3) -> None:
    pairs = [("seir", write_spec(16)), (f"seir {FEW}", f"{write_spec(250)} {FEW}")]
    for plain, grouped in pairs:
        rounds = [
            [measure(epispec(f"analyze {x}")) for x in (plain, grouped)] for _ in range(count)
        ]
        one, many = (statistics.median(each[i][0] for each in rounds) for i in (0, 1))
        memory = max(each[1][1] for each in rounds)
        print(f"{grouped:<42}{many:6.1f} s{many / one:6.2f} times plain SEIR{memory:6.0f} MB")
    for groups in (8, 16, 64, 250):
        print(f"compiling {groups:>3} groups: {compile_seconds(write_spec(groups)):.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(*map(int, sys.argv[1:]))
