"""Two-parameter diagrams: the papers' values, and normal forms."""

import numpy as np
import pytest

import epispec
from epispec.numerics.regions import regions
from helpers import close, equations, result

R2 = "((X - 3)^2 + (Y - 3)^2)"
WINDOW = {"p": (0.6, 1.5), "q": (0.7, 1.4)}


def plane(**sides):
    return result(equations({"p": 1.1, "q": 1.1}, **sides), "plane", vary=WINDOW)


def rotating(growth, frequency, x="X", y="Y"):
    return {
        x: f"({growth})*({x} - 3) - {frequency}*({y} - 3)",
        y: f"{frequency}*({x} - 3) + ({growth})*({y} - 3)",
    }


def points(found):
    return [(point.kind, tuple(point.at.values())) for point in found.points]


def along(found, kind):
    return np.array(
        [list(p.at.values()) for c in found.curves if c.kind == kind for p in c.points]
    ).T


def test_regions_however_thin_or_level():
    y = np.linspace(0, 1, 50)
    lines = [np.c_[y, y], np.c_[y + 1e-3, y], np.c_[y, np.full(50, 0.503)]]
    assert len(regions(lines, [(0, 1), (0, 1)], y[1:-1], 1e-5)) == 6


@pytest.mark.slow
def test_a_cusp():
    found = plane(X="p - 1 + (q - 1)*(X - 3) - (X - 3)^3")
    assert points(found) == [("cusp", close((1, 1)))]
    p, q = along(found, "fold") - 1
    assert 27 * p**2 == pytest.approx(4 * q**3, abs=1e-10)
    assert sorted(len(region.equilibria) for region in found.regions) == [1, 3]


@pytest.mark.slow
def test_a_bautin_point_and_its_folds_of_cycles():
    found = plane(**rotating(f"p - 1 + 2*(q - 1)*{R2} - {R2}^2", 2))
    assert points(found) == [("bautin", close((1, 1)))]
    p, q = along(found, "fold-of-cycles") - 1
    assert (p == pytest.approx(-(q**2), abs=1e-7), q.max()) == (True, close(0.4))
    [hopf] = [curve for curve in found.curves if curve.kind == "hopf"]
    marks = {(x.at["q"] > 1, x.criticality) for x in hopf.points if abs(x.at["q"] - 1) > 1e-6}
    assert marks == {(True, "subcritical"), (False, "supercritical")}
    assert sorted(len(region.cycles) for region in found.regions) == [0, 1, 2]


@pytest.mark.slow
def test_a_bogdanov_takens_point_and_its_homoclinic_curve():
    found = plane(X="Y - 3", Y="(p - 1)/10 + (q - 1)*(X - 3) + (X - 3)^2 - (X - 3)*(Y - 3)")
    assert points(found) == [("bogdanov-takens", close((1, 1)))]
    p, q = along(found, "homoclinic") - 1
    # As q tends to 0, p/10 = -6/25 q^2.
    far = q < -0.1
    assert np.polyfit(q[far], p[far] / 10 / q[far] ** 2, 2)[-1] == close(-6 / 25, 5e-3)
    assert q.min() == close(-0.3)
    assert [c.approximation.startswith("approximated") for c in found.curves].count(True) == 1
    assert sorted((len(r.equilibria), len(r.cycles)) for r in found.regions) == [
        (0, 0),
        (2, 0),
        (2, 0),
        (2, 1),
    ]


@pytest.mark.slow
def test_a_zero_hopf_point():
    found = plane(**rotating(f"q - 1 + (Z - 3) - {R2}", 2), Z="p - 1 - (Z - 3)^2")
    assert points(found) == [("zero-hopf", close((1, 1)))]


@pytest.mark.slow
def test_a_double_hopf_point():
    found = plane(
        **rotating(f"p - 1 - {R2}", 2), **rotating("q - 1 - (U - 3)^2 - (V - 3)^2", 0.7, "U", "V")
    )
    assert (points(found), len(found.regions)) == ([("double-hopf", close((1, 1)))], 4)


@pytest.mark.slow
def test_a_closed_curve_with_no_special_point():
    found = plane(**rotating(f"0.04 - (p - 1)^2 - (q - 1)^2 - {R2}", 2))
    [curve] = found.curves
    assert (found.points, curve.ends[0], len(found.regions)) == ([], "closed on itself", 2)
    assert sorted(x.at[x.parameter] for x in curve.turning_points) == close([0.8, 0.8, 1.2, 1.2])


def test_it_needs_two_parameters():
    assert "two varied parameters" in result(epispec.load("seir"), "plane").reason


@pytest.mark.slow
def test_seir_holling():
    found = result(epispec.load("seir-holling"), "plane")
    assert points(found) == [
        ("direction-change", close((0.005165748070349, 0.03071749580248))),
        ("direction-change", close((0.01503425192965, 0.2670640168026))),
    ]
    assert sorted(curve.kind for curve in found.curves) == ["fold", "hopf", "transcritical"]
    turns = [x.at for c in found.curves for x in c.turning_points if x.parameter == "k"]
    assert turns == [close({"beta": 0.009637923385054, "k": 0.1365254782059})]
    stable = sorted(
        region.description.split(";")[0].removeprefix("stable: ") for region in found.regions
    )
    assert stable == [
        "cycle",
        "disease-free",
        "disease-free, cycle",
        "disease-free, endemic",
        "endemic",
        "endemic",
    ]


@pytest.mark.slow
def test_sir_treatment():
    found = result(epispec.load("sir-treatment"), "plane")
    assert points(found) == [
        ("bautin", close((0.1298527341404, 20.64066598545))),
        ("direction-change", close((0.164, 23.19512195122))),
        ("bogdanov-takens", close((0.1641034941423, 23.58586866544))),
    ]
    for kind, alpha2, beta2 in [
        ("homoclinic", 40, 0.1986577395703),
        ("fold-of-cycles", 21, 0.1310877403794),
    ]:
        x, y = along(found, kind)
        assert np.interp(alpha2, y[np.argsort(y)], x[np.argsort(y)]) == close(beta2, 1e-4)
    assert all(region.complete for region in found.regions)
