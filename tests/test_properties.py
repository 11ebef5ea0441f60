"""What must hold for every model."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import epispec
from generated import decades, recipes
from helpers import close

pytestmark = pytest.mark.slow


@settings(max_examples=10)
@given(recipes)
def test_solutions_stay_nonnegative_and_inside_their_region(recipe):
    run = epispec.simulate(recipe.model, until=300)
    assert run.states.min() >= 0
    assert run.states.sum(axis=1).max() <= 1 + 1e-9


@settings(max_examples=30)
@given(recipes)
def test_r0_and_the_leading_eigenvalue_agree_in_sign(recipe):
    model = recipe.model
    found = epispec.analyze(model, only=["r0"])["r0"]
    # The Jacobian comes from SymPy, apart from the next-generation matrix.
    sides = model.to_sympy()
    matrix = sympy.Matrix(list(sides.values())).jacobian([sympy.Symbol(name) for name in sides])
    values = {sympy.Symbol(name): x for name, x in (model.parameters | found.disease_free).items()}
    growth = np.linalg.eigvals(np.array(matrix.xreplace(values), float)).real.max()
    assert np.sign(growth) == np.sign(found.value - 1)


@settings(max_examples=30)
@given(recipes, st.lists(decades(-6, 1), min_size=5, max_size=5))
def test_the_jax_and_sympy_forms_agree(recipe, state):
    model = recipe.model
    state = dict(zip(model.compartments, state, strict=False))
    values = {
        sympy.Symbol(name): sympy.Float(x, 40) for name, x in (model.parameters | state).items()
    }
    exact = [float(side.xreplace(values)) for side in model.to_sympy().values()]
    assert model.vector_field(0, list(state.values())).tolist() == close(exact, 1e-9)


def in_common_units(recipe):
    model, unit = recipe.model, recipe.factor("beta")
    beta = model.parameters["beta"]
    report = epispec.analyze(model, vary={"beta": (beta / 300, beta * 300)})
    [diagram], threshold = report["bifurcation"].diagrams, report["threshold"]
    numbers = [report["r0"].value, threshold.value / unit, threshold.r0_critical or 0]
    numbers += [
        x / recipe.people for p in report["equilibria"].points for _, x in sorted(p.state.items())
    ]
    numbers += [
        x for p in diagram.points for x in (p.value / unit, (p.frequency or 0) * recipe.time)
    ]
    verdicts = [
        threshold.direction,
        report["equilibria"].evidence,
        [(p.stable, p.type) for p in report["stability"].points],
        [(p.kind, p.direction, p.criticality) for p in diagram.points],
        [sorted((x.kind, str(x.stable)) for x in regime.equilibria) for regime in diagram.regimes],
    ]
    return numbers, verdicts


@settings(max_examples=12)
@given(
    recipes,
    st.permutations("SEIRV"),
    st.sampled_from([1e9, 1e4, 1e-3]),
    st.sampled_from([365, 1e-3, 86400]),
)
def test_nothing_depends_on_order_or_units(recipe, order, people, time):
    numbers, verdicts = in_common_units(recipe)
    assert in_common_units(recipe.rescaled(order, people, time)) == (close(numbers), verdicts)
