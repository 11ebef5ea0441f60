"""Seeded random epidemic models of 2 to 8 compartments, built from the function library."""

import random

from helpers import spec_text

INCIDENCES = [
    "mass_action(beta/K, {S}, {I})",
    "standard(beta, {S}, {I}, N)",
    "saturated(beta/K, a/K, {S}, {I})",
    "inhibited(2*beta/K, 1/K, {S}, {I})",
    "convex(beta/K, a/K, {S}, {I})",
    "nonmonotone(beta/K, (a/K)^2, {S}, {I})",
    "beddington(2*beta/K, 1/K, a/K, {S}, {I})",
    "mass_action(beta/K, {S}, {I}) + liu(3*a*beta/K^2, (a/K)^2, 2, 2, {S}, {I})",
]
TREATMENTS = ["r*I", "holling2(r, b/K, I)", "holling2(r, b/K, I)", "capped(r, K/b, I)"]
BIRTHS = ["mu*K", "mu*K", "mu*N", "logistic(g, K, S) + mu*S"]
EXTRAS = {"E": 0.4, "R": 0.75, "V": 0.3, "H": 0.2, "UW": 0.2, "B": 0.1}  # each with its chance


def random_spec(seed):
    """Its rates lie between 1e-5 and 10, and `beta` is varied across R0 = 1."""
    draw = random.Random(seed)

    def decades(low, high):
        return float(f"{10 ** draw.uniform(low, high):.2g}")

    names = ["S", "I", *"".join(x for x, chance in EXTRAS.items() if draw.random() < chance)][:8]
    names = [x for x in names if x != "U" or "W" in names]
    hosts, births = [x for x in names if x not in "UWB"], draw.choice(BIRTHS)
    entry, cured = "E" if "E" in names else "I", "R" if "R" in names else draw.choice(["S", ""])
    cured = "S" if births == "mu*N" and not cured else cured
    incidence, source = draw.choice(INCIDENCES), "W" if "W" in names else "I"
    flows = {}

    def add(arrow, *rates):
        flows.setdefault(arrow.strip(), []).extend(rates)

    def infect(name, factor=""):
        rate = f"({incidence.format(S=name, I=source)})"
        add(
            f"{name} -> {entry}",
            factor + rate + f" + {factor}beta*{name}*B/(B + 9*K)" * ("B" in names),
        )

    add("-> S", births)
    infect("S")
    add(f"I -> {cured}", "gamma*I", draw.choice(TREATMENTS))
    add(f"{', '.join(hosts)} ->", {"per_capita": "mu"})
    if births != "mu*N" and draw.random() < 0.5:
        add("I ->", "delta*I")
    if "E" in names:
        add("E -> I", "sigma*E")
    if "H" in names:
        add("I -> H", "h*I")
        add(f"H -> {cured}", "eta*H")
    if "R" in names and draw.random() < 0.5:
        add("R -> S", "w*R")
    if "R" in names and draw.random() < 0.25:
        infect("R", "p*")
    if "V" in names:
        add("S -> V", "phi*S")
        add("V -> S", "w*V")
        infect("V", "e*")
    if "W" in names:
        add("-> U", "m*K")
        add("U -> W", "m*U*I/K")
        add("U, W ->", {"per_capita": "m"})
    if "B" in names:
        add("-> B", "c*I")
        add("B ->", "c*B")
    gamma = decades(-2, 1)
    values = {"K": decades(0, 8), "mu": max(gamma * decades(-4, -0.5), 1e-5), "gamma": gamma}
    values |= {"r": gamma * decades(-1, 0.7), "a": decades(0, 2.5), "b": decades(0.5, 3.5)}
    values |= {name: decades(-2, 1) for name in ("sigma", "eta", "m", "c")}
    values |= {name: gamma * decades(-2, 0) for name in ("delta", "h", "g")}
    values |= {name: values["mu"] * decades(-1, 1.5) for name in ("w", "phi")}
    values |= {"p": decades(-1, 0.5), "e": decades(-2, -0.3)}
    unit = values["gamma"] + values["r"] + values["mu"]
    values = {k: float(f"{x:.2g}") for k, x in values.items() if k in _words(flows)}
    low, present, high = (float(f"{unit * x:.3g}") for x in (0.1, decades(-0.5, 1), 20))
    return spec_text(
        {x: {"S": "0.99*K", "I": "0.01*K", "U": "K"}.get(x, 0) for x in names},
        values | {"beta": {"value": present, "range": [low, high]}},
        "E I H W B",
        definitions={"N": " + ".join(hosts)},
        flows=flows,
    )


def _words(flows):
    return "".join(x if x.isalpha() else " " for x in f"K {list(flows.values())}").split()
