"""Each analyzer against an independent method: exact algebra, SymPy, or SciPy's integrators."""

from collections import Counter

import numpy as np
import sympy
from scipy.integrate import odeint

import epispec
from helpers import close, value_of

QUICK = {
    "r0": {"seconds": 1},
    "threshold": {"seconds": 0},
    "equilibria": {"seconds": 4},
    "invariance": {"seconds": 2},
    "global_stability": {"seconds": 2},
    "sensitivity": {"seconds": 0, "samples": 64},
}
NEAR = 1e-4  # relative distance from a bifurcation, within which a sample says nothing
MAX_TURNS = 300  # of a spiral, for a simulation to be worth its time


class Case:
    """One model with its report. `done` counts the comparisons that were made."""

    def __init__(self, text, seed):
        self.model, self.draw, self.done = (
            epispec.loads(text),
            np.random.default_rng(seed),
            Counter(),
        )
        self.report = epispec.analyze(self.model, all=True, options=QUICK)
        self.names, self.values = self.model.compartments, self.model.parameters
        sides = sympy.Matrix(list(self.model.to_sympy().values()))
        y, p = (sympy.symbols(list(own)) for own in (self.names, self.values))
        self.field = sympy.lambdify([y, p], list(sides), "math", cse=True)
        self.slopes = sympy.lambdify([y, p], sides.jacobian(y), cse=True)

    def vector(self, state):
        return np.array([state[name] for name in self.names])

    def at(self, beta):
        options = {"equilibria": {"seconds": 4}}
        return epispec.analyze(self.model.with_parameters(beta=beta), "stability", options=options)

    def simulated(self, start, until, beta=None, points=2):
        """In logarithms, so that no trough is lost. None if SciPy's solver gives up."""
        p = list((self.values | ({"beta": beta} if beta else {})).values())

        def growth(u, _):
            y = np.exp(u.clip(-600, 100))
            return (np.array(self.field(y.tolist(), p)) + 1e-200) / y

        times = np.linspace(0, until, points)
        path, info = odeint(
            growth, np.log(start), times, rtol=1e-11, atol=1e-11, mxstep=40_000, full_output=True
        )
        is_sound = info["message"].endswith("successful.") and np.isfinite(path).all()
        return np.exp(path) if is_sound else None


def nothing_failed(case):
    assert {name: x.reason for name, x in case.report.items() if x.status == "failed"} == {}
    assert case.report["invariance"].positivity.verdict != "fails"


def r0_has_the_sign_of_the_growth_rate(case):
    if (found := case.report["r0"]).status != "ok":
        return
    infected = np.isin(case.names, found.infected)
    matrix = case.slopes(case.vector(found.disease_free), list(case.values.values()))
    growth = np.linalg.eigvals(matrix[np.ix_(infected, infected)]).real.max()
    assert (found.value - 1) * growth > 0 or found.value == close(1)
    assert not found.formula or value_of(found.formula, case.values) == close(found.value)
    case.done["R0 against SymPy's Jacobian"] += 1


def elasticities_are_the_slopes_of_a_sweep(case):
    if case.report["r0"].status != "ok" or not case.report["r0"].value:
        return
    own = case.report["sensitivity"].elasticities
    factors = 1 + 1e-6 * np.vstack([np.eye(len(own)), -np.eye(len(own))])
    sets = {
        name: x * column for (name, x), column in zip(case.values.items(), factors.T, strict=True)
    }
    above, below = np.split(epispec.sweep(case.model, sets=sets, workers=1)["r0"], 2)
    assert np.abs(np.log(above / below) / 2e-6 - list(own.values())).max() < 1e-6
    case.done["elasticities against differences of the batched R0"] += len(own)


def branches_are_the_exact_equilibria(case):
    [diagram] = case.report["bifurcation"].diagrams
    assert not [end for branch in diagram.branches for end in branch.ends if "cut short" in end]
    for regime in diagram.regimes:
        low, high = regime.range
        inside = [
            x
            for b in diagram.branches
            for x in b.points
            if low * (1 + NEAR) < x.value < high * (1 - NEAR)
        ]
        if not inside:
            continue
        point = inside[case.draw.integers(len(inside))]
        exact = case.at(point.value)
        found = [(x.kind, x.stable) for x in exact["stability"].points]
        assert Counter(found) == Counter((x.kind, x.stable) for x in regime.equilibria), point.value
        assert point.state in [close(x.state, 1e-7) for x in exact["equilibria"].points]
        case.done[f"regimes against the {exact['equilibria'].evidence} equilibria at a sample"] += 1


def the_threshold_has_its_direction(case):
    found = case.report["threshold"]
    if found.status != "ok" or found.direction == "degenerate" or found.parameter != "beta":
        return
    side = 1 if found.direction == "forward" else -1
    step = 1e-7 if not found.fold else min(1e-7, abs(found.fold / found.value - 1) / 100)
    beta, last = found.value * (1 + side * step), case.model.infected[-1]
    expected = -2 * found.b * (beta - found.value) / found.a
    if found.w[last] == 1:
        levels = [x.state[last] for x in case.at(beta)["equilibria"].points]
        assert close(expected, 0.05) in levels
        case.done["a and b against the exact equilibrium beside the threshold"] += 1


def stability_is_what_a_nudge_does(case):
    points = zip(case.report["equilibria"].points, case.report["stability"].points, strict=True)
    for point, local in points:
        x = case.vector(point.state)
        if local.stable is None or not local.eigenvalues or not x.any():
            continue
        rate, turning = local.eigenvalues[0]
        if not rate or abs(turning) > MAX_TURNS * abs(rate):
            continue
        unit = np.where(x > 0, x, 1e-5 * x.max())
        start = x + 1e-6 * unit * np.where(x > 0, case.draw.normal(size=len(x)), 1)
        start *= (
            x.sum() / start.sum()
            if case.report["equilibria"].conserved and "U" not in case.names
            else 1
        )
        if (path := case.simulated(start, 25 / abs(rate), points=40)) is not None:
            distance = np.abs((path - x) / unit).max(axis=1)
            assert distance[-1] < 3e-6 if local.stable else distance.max() > 1e-4, point.label
            case.done["stability against simulation"] += 1


def hopf_points_have_their_cycles(case):
    [steady], [diagram] = case.report["bifurcation"].diagrams, case.report["cycles"].diagrams
    for hopf in (point for point in steady.points if point.kind == "hopf"):
        [cycles] = [
            b.points[:: 1 - 2 * i]
            for b in diagram.branches
            for i in (0, 1)
            if b.limits[i] == hopf.value
        ]
        assert cycles[0].period == close(2 * np.pi / hopf.frequency, 0.02)
        clear = next((x for x in cycles if x.value != close(hopf.value, 1e-9)), None)
        if clear is None:  # the whole branch stands within rounding error of one value
            continue
        above, below = (
            sum(x > 0 for x, _ in _nearest(case, hopf, hopf.value * (1 + side * 1e-9)).eigenvalues)
            for side in (1, -1)
        )
        surrounds_unstable = (clear.value > hopf.value) == (above > below)
        assert hopf.criticality == ("supercritical" if surrounds_unstable else "subcritical")
        case.done["Hopf criticality against the side of its cycles"] += 1


def _nearest(case, hopf, beta):
    report = case.at(beta)
    gaps = [abs(x.state["I"] - hopf.state["I"]) for x in report["equilibria"].points]
    return report["stability"].points[int(np.argmin(gaps))]


def stable_cycles_close(case):
    found = [*case.report["cycles"].present, *case.report["attractors"].attractors]
    for cycle in (x for x in found if x.period and getattr(x, "stable", True)):
        start = np.array([cycle.path[name][0] for name in case.names])
        if start.all() and (path := case.simulated(start, cycle.period)) is not None:
            assert path[-1] == close(start, 1e-3)
            case.done["cycles against simulation"] += 1


def exponents_of_cycles_sum_to_the_divergence(case):
    for cycle in (x for x in case.report["attractors"].attractors if x.kind == "cycle"):
        start = np.array([cycle.path[name][0] for name in case.names])
        if start.all() and (path := case.simulated(start, cycle.period, points=10_001)) is not None:
            mean = np.mean([np.trace(case.slopes(y, list(case.values.values()))) for y in path[1:]])
            slack = 0.01 * abs(mean) + 4 * sum(cycle.lyapunov_errors)
            assert abs(sum(cycle.lyapunov_exponents) - mean) < slack, (
                cycle.lyapunov_exponents,
                mean,
            )
            case.done["exponents of cycles against Liouville's formula"] += 1


def attractors_include_what_is_stable(case):
    found, cycles = case.report["attractors"].attractors, case.report["cycles"]
    verdicts = Counter(x.stable for x in case.report["stability"].points)
    assert 0 <= sum(x.kind == "equilibrium" for x in found) - verdicts[True] <= verdicts[None]
    regimes = cycles.diagrams[0].regimes
    if all(x.complete for x in regimes if x.range[0] <= case.values["beta"] <= x.range[1]):
        for cycle in (x for x in found if x.kind == "cycle"):
            assert close(cycle.period, 1e-4) in [x.period for x in cycles.present]
    for irregular in (x for x in found if x.kind in ("torus", "chaotic")):
        assert cycles.diagrams[0].points, f"{irregular.kind}, yet no cycle bifurcates"
    case.done["attractors against continuation"] += 1


def theorems_hold_along_solutions(case):
    points = zip(
        case.report["global_stability"].points,
        case.report["equilibria"].points,
        case.report["stability"].points,
        strict=True,
    )
    for verdict, point, local in (each for each in points if each[0].verdict == "holds"):
        assert len(case.report["attractors"].attractors) == 1, verdict.method
        rate, x = abs(local.eigenvalues[0][0]), case.vector(point.state)
        hosts = ~np.isin(case.names, list("UWB"))
        for _ in range(2):
            start = 10 ** case.draw.uniform(-4, 0, len(x))
            start *= case.values["K"] / start[hosts].sum()
            if (path := case.simulated(start, 200 / rate)) is not None:
                assert np.abs(path[-1] - x).max() < 1e-4 * x.max(), verdict.method
                case.done["global stability against simulation"] += 1
    start = case.vector(case.model.initial) * 0.999 + 1e-9 * case.values["K"]
    if (path := case.simulated(start, 3 / case.values["mu"], points=50)) is not None:
        for total, level in (text.split(" <= ") for text in case.report["invariance"].region):
            sizes = [
                value_of(total, case.values | dict(zip(case.names, y, strict=True))) for y in path
            ]
            assert max(sizes) <= max(value_of(level, case.values), sizes[0]) * (1 + 1e-7)
            case.done["invariant regions against simulation"] += 1


CHECKS = [
    nothing_failed,
    r0_has_the_sign_of_the_growth_rate,
    elasticities_are_the_slopes_of_a_sweep,
    branches_are_the_exact_equilibria,
    the_threshold_has_its_direction,
    stability_is_what_a_nudge_does,
    hopf_points_have_their_cycles,
    stable_cycles_close,
    exponents_of_cycles_sum_to_the_divergence,
    attractors_include_what_is_stable,
    theorems_hold_along_solutions,
]
