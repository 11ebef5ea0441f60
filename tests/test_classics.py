"""Textbook models typed as equations, against values computed apart from epispec."""

import pytest

import epispec
from helpers import CLASSICS, classic, close, diagram, located, result, value_of

pytestmark = pytest.mark.slow


def cases(select):
    return [
        pytest.param(name, case, id=f"{name}-{case['quantity']}")
        for name, data in CLASSICS.items()
        for case in data["cases"]
        if select(case)
    ]


def equilibria_in(case):
    found = case["recomputed"]
    found = found.get("equilibria", [found]) if isinstance(found, dict) else found
    return found if isinstance(found, list) and "unstable_dimension" in found[0] else []


@pytest.mark.parametrize("infer", [False, True])
@pytest.mark.parametrize(("name", "case"), cases(lambda case: case["quantity"].startswith("R0")))
def test_r0(name, case, infer):
    given = case.get("new_infections")
    model = classic(name, infer=infer and not given, new_infections=given)
    model = model.with_parameters(case.get("parameters"))
    found = result(model, "r0")
    assert found.value == close(case["recomputed"])
    assert value_of(found.formula, model.parameters) == close(case["recomputed"])


@pytest.mark.parametrize(("name", "case"), cases(equilibria_in))
def test_equilibria(name, case):
    report = epispec.analyze(
        classic(name).with_parameters(case.get("parameters")), only=["stability"]
    )
    assert report["equilibria"].evidence == "proved"
    pairs = list(zip(report["equilibria"].points, report["stability"].points, strict=True))
    for known in equilibria_in(case):
        [local] = [local for point, local in pairs if point.state == close(known["state"])]
        assert local.eigenvalues[0][0] == close(known["max_real_eigenvalue"])
        assert sum(re > 0 for re, _ in local.eigenvalues) == known["unstable_dimension"]
        assert local.stable == (known["unstable_dimension"] == 0)


@pytest.mark.parametrize("model", [classic("vdw_two_strain"), epispec.load("two-strains")])
def test_strains_and_invasion(model):
    first, second = result(model, "r0").strains
    assert [first.value, second.value] == close([0.9, 4])
    assert value_of(first.formula, model.parameters) == close(0.9)
    [invasion] = first.invasion
    assert (invasion.value, invasion.state) == (
        close(1.35),
        close({"S": 0.25, "I1": 0, "I2": 0.75}),
    )


def test_the_narrow_backward_bifurcation_of_malaria():
    case = CLASSICS["chitnis_malaria"]["cases"][-1]
    report = epispec.analyze(
        classic("chitnis_malaria").with_parameters(case["parameters"]), vary=["sigma_v"]
    )
    known, [fold, _] = case["recomputed"], report["bifurcation"].diagrams[0].points
    assert (fold.kind, fold.value, fold.state) == (
        "fold",
        close(known["sigma_v"]),
        close(known["state"]),
    )
    assert (report["threshold"].direction, report["threshold"].r0_critical) == (
        "backward",
        close(known["R0"]),
    )


def test_capped_treatment_has_a_fold_and_a_corner():
    model = classic("wang_capped_treatment")
    found = diagram(model, "A", 30, 120)
    assert located(found) == [
        ("fold", close(53.83281573)),
        ("hopf", close(55)),
        ("transcritical", close(72)),
        ("corner", close(90)),
    ]
    assert found.points[0].state == close({"S": 127.0820393, "I": 22.36067977, "R": 108.5410197})
    assert found.points[-1].turns
    assert [len(regime.equilibria) for regime in found.regimes] == [1, 3, 3, 4, 2]
    threshold = result(model, "threshold", vary=["A"])
    assert (threshold.direction, threshold.r0_critical) == ("forward", None)
