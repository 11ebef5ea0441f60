"""The five published models, against values computed apart from epispec."""

import pytest

import epispec
from helpers import PAPERS, ROOT, assert_spectrum, close, diagram, result, value_of

pytestmark = pytest.mark.slow
WIDE = {"r": (0.5, 1e3), "alpha": (0, 50), "beta": (1e-8, 1e6), "k": (0.01, 1e4), "beta2": (0, 10)}


def cases(*kinds):
    return [
        pytest.param(name, case, id=f"{name}-{case['id']}")
        for name, paper in PAPERS.items()
        for case in paper["cases"]
        if case["kind"] in kinds
    ]


def model_of(name, case):
    return epispec.load(name).with_parameters(case["parameters"])


def assert_state(found, expected):
    assert {name: found[name] for name in expected} == close(expected)


def assert_equilibria(report, expected):
    assert report["equilibria"].evidence == "proved"
    assert len(report["equilibria"].points) == len(expected)
    assert not report["equilibria"].families
    for point, local, known in zip(
        report["equilibria"].points, report["stability"].points, expected, strict=True
    ):
        assert_state(point.state, known["state"])
        assert_spectrum(local.eigenvalues, known["eigenvalues"])
        if known["stability"] != "nonhyperbolic":
            assert (local.stable, local.evidence) == (known["stability"] == "stable", "proved")


@pytest.mark.parametrize(("name", "case"), cases("point"))
def test_r0_equilibria_and_stability(name, case):
    known = case["computed"]
    report = epispec.analyze(model_of(name, case), only=["r0", "stability"])
    assert_equilibria(report, known["equilibria"])
    if "R0" in known:
        assert report["r0"].value == close(known["R0"])
        assert value_of(report["r0"].formula, case["parameters"]) == close(known["R0"])
    else:
        assert report["r0"].status == "not-applicable"
        assert "population grows" in report["r0"].reason
        counts = epispec.analyze(model_of("sei-exponential-counts", case), only=["r0", "stability"])
        assert_equilibria(counts, known["count_form_equilibria"])
        assert counts["r0"].status == "not-applicable"
    if "DFE_relative_to_orthant" in known:
        assert report["stability"].points[0].stable == (
            known["DFE_relative_to_orthant"] != "unstable"
        )


@pytest.mark.parametrize(("name", "case"), cases("sweep"))
def test_bifurcations_and_none_extra(name, case):
    known, parameter = case["computed"], case["parameter"]
    span = case["interval"] if isinstance(case.get("interval"), list) else WIDE[parameter]
    found = diagram(model_of(name, case), parameter, *span)
    expected = [
        (x[parameter], kind, x) for kind in ("transcritical", "fold", "hopf") for x in known[kind]
    ]
    if "E0_E1_transcritical" in known:
        expected.append((known["E0_E1_transcritical"], "transcritical", {"direction": None}))
    assert [point.kind for point in found.points] == [kind for _, kind, _ in sorted(expected)]
    for point, (value, kind, own) in zip(found.points, sorted(expected), strict=True):
        assert point.value == close(value)
        assert_state(point.state, own.get("state", {}))
        if kind == "transcritical":
            assert point.direction == own["direction"]
        if kind == "hopf":
            assert point.frequency == close(own["omega"])
            assert point.criticality == own["criticality"]
            assert point.lyapunov_coefficient == close(own.get("l1_with_SIR_norm", own["l1"]), 1e-7)
    assert not any("cut short" in end for branch in found.branches for end in branch.ends)


@pytest.mark.parametrize(
    ("name", "case"), [c for c in cases("sweep") if c.values[1]["computed"]["transcritical"]]
)
def test_threshold(name, case):
    known, parameter = case["computed"], case["parameter"]
    [crossing] = known["transcritical"]
    model = model_of(name, case)
    found = result(model, "threshold", vary=[parameter])
    assert (found.parameter, found.direction) == (parameter, crossing["direction"])
    assert [found.value, found.a, found.b] == close(
        [crossing[key] for key in (parameter, "a", "b")]
    )
    assert list(found.w.values())[: len(crossing["w"])] == close(crossing["w"])
    assert list(found.v.values())[: len(crossing["v"])] == close(crossing["v"])
    for formula, key in (
        (found.value_formula, parameter),
        (found.a_formula, "a"),
        (found.b_formula, "b"),
    ):
        assert value_of(formula, model.parameters) == close(crossing[key])
    assert found.r0_critical == (close(known["fold"][0]["R0"]) if known["fold"] else None)
    if "alpha2_where_direction_changes" in known:
        flips = [flip.value for flip in found.flips if flip.parameter == "alpha2"]
        assert flips == close([known["alpha2_where_direction_changes"]])


@pytest.mark.parametrize("name", [name for name in PAPERS if PAPERS[name]["R0"]])
def test_the_formula_is_the_papers_at_other_values_too_and_no_longer(name):
    model = epispec.load(name)
    formula = result(model, "r0").formula
    moved = {key: x * (1 + 0.01 * i) for i, (key, x) in enumerate(model.parameters.items(), 1)}
    assert value_of(formula, moved) == close(value_of(PAPERS[name]["R0"], moved), 1e-13)
    assert len(formula) <= len(PAPERS[name]["R0"])


def test_where_the_direction_flips():
    convex = {
        flip.parameter: flip for flip in result(epispec.load("seirs-convex"), "threshold").flips
    }
    assert (convex["nu"].value, convex["nu"].above) == (close(4.869777676927e-05), "backward")
    holling = [
        f for f in result(epispec.load("seir-holling"), "threshold").flips if f.parameter == "k"
    ]
    assert [(flip.value, flip.threshold, flip.above) for flip in holling] == [
        (close(0.03071749580248), close(0.005165748070349), "backward"),
        (close(0.2670640168026), close(0.01503425192965), "forward"),
    ]


@pytest.mark.parametrize(
    ("change", "count"), [({"r": "2.3"}, 1), ({"alpha": "2.9/2.301 - 4/(25*1.7)"}, 2)]
)
def test_the_centre_manifold_decides_within_the_orthant(change, count):
    model = epispec.load("sirs-logistic").with_parameters(change)
    points = result(model, "stability").points
    assert len(points) == count
    assert (points[-1].stable, points[-1].type, points[-1].eigenvalues[0]) == (
        True,
        "non-hyperbolic",
        (0, 0),
    )


def test_vertical_transmission_as_a_new_infection():
    text = (ROOT / "specs/sir-treatment.toml").read_text()
    found = result(
        epispec.loads(text.replace("infection = false", "infection = true")), "threshold"
    )
    assert (found.r0, found.value) == (close(1.073684210526), close(0.164))


def test_the_polynomial_is_the_papers_quadratic():
    [polynomial] = result(epispec.load("seirs-convex"), "equilibria").polynomials
    a, b, c = polynomial.coefficients
    assert [-b / a, c / a] == close(
        [192.0313557497 + 2485.644136988, 192.0313557497 * 2485.644136988]
    )
    parameters = epispec.load("seirs-convex").parameters
    assert [value_of(x, parameters) for x in polynomial.formulas] == close([a, b, c])


def holling_with(f, g, **more):
    text = (ROOT / "specs/seir-holling.toml").read_text()
    text = text.replace('"nu*x/(1 + nu*x)"', f'"{f}"').replace('"k/(1 + x)"', f'"{g}"')
    extra = "".join(f"{name} = {value}\n" for name, value in more.items())
    return epispec.loads(text.replace("[parameters]\n", "[parameters]\n" + extra))


@pytest.mark.parametrize(
    ("f", "g", "more"),
    [
        ("nu*x^q", "k/(1 + x)", {"q": 1}),
        ("nu*x^q", "k/(1 + x)", {"q": 0.5}),
        ("nu*x^q", "k/(1 + x)", {"q": 0.03}),
        ("nu*x^q/(1 + nu*x^q)", "k/(1 + c*x^r)", {"q": 0.37, "c": 2, "r": 0.8}),
        ("1 - exp(-nu*x)", "k/(1 + x)", {}),
        ("1 - exp(-nu*x)", "k/(1 + sqrt(x))", {}),
    ],
)
def test_every_incidence_and_removal_of_seir_holling(f, g, more):
    model = holling_with(f, g, **more)
    report = epispec.analyze(model, vary=["beta"])
    assert report["r0"].value == close(1.144348524393)
    assert report["r0"].formula == result(epispec.load("seir-holling"), "r0").formula
    assert (report["threshold"].value, report["threshold"].direction) == (
        close(0.01223403508772),
        "backward",
    )
    assert report["threshold"].r0_critical < 1
    assert [point.kind for point in report["equilibria"].points] == ["disease-free", "endemic"]
    state = report["equilibria"].points[1].state
    assert abs(model.vector_field(0, list(state.values()))).max() < 1e-13
    [found] = report["bifurcation"].diagrams
    assert [point.value for point in found.points if point.kind == "fold"] == close(
        [report["threshold"].fold]
    )
    assert [
        len(regime.equilibria) for regime in (found.regimes[0], found.regimes[1], found.regimes[-1])
    ] == [1, 3, 2]
