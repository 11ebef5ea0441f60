"""The JAX field, as users call it."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import epispec
from epispec.toolkit import System
from helpers import close, sir


def test_it_is_float64_with_no_implicit_promotion():
    model = epispec.load("seir-holling")
    with jax.numpy_dtype_promotion("strict"):
        slope = model.vector_field(0.0, jnp.array([25 + 1e-12, 0, 0, 0]), model.parameters)
    assert slope.dtype == jnp.float64
    assert slope[0] == close(-0.02e-12, 1e-2)


def test_jit_grad_and_vmap():
    model, y = sir(), jnp.array([2.0, 3.0, 0.0])
    gradient = jax.jit(jax.grad(lambda p: model.vector_field(0, y, p)[1]))(model.parameters)
    assert {name: float(x) for name, x in gradient.items()} == {
        "A": 0,
        "beta": 6,
        "gamma": -3,
        "mu": -3,
    }
    batch = jax.vmap(lambda beta: model.vector_field(0, y, {"beta": beta})[1])(
        jnp.array([1.0, 2.0])
    )
    assert batch.tolist() == close([4.5, 10.5])
    assert model.vector_field(0, y, [1, 1, 0.4, 0.1])[1] == close(4.5)


@pytest.mark.slow
def test_it_is_a_diffrax_term():
    model = sir(beta=0)
    term = diffrax.ODETerm(model.vector_field)
    end = diffrax.diffeqsolve(
        term, diffrax.Tsit5(), 0, 2, 0.01, jnp.array([9.0, 1, 0]), model.parameters
    )
    assert end.ys[0, 1] == close(np.exp(-1))


@pytest.mark.parametrize("mode", [jax.jacfwd, jax.jacrev])
@pytest.mark.parametrize(
    ("incidence", "state", "slope"),
    [("beta*S*I*(1 + I^q)", [10, 0, 0], 0.5), ("beta*S*I/(S + I + R)", [0, 0, 0], -0.5)],
)
def test_no_nan_at_the_boundary(mode, incidence, state, slope):
    model = sir(incidence, q=0.5)
    matrix = mode(model.vector_field, 1)(0, jnp.array(state, float), model.parameters)
    assert np.isfinite(matrix).all()
    assert matrix[1, 1] == close(slope)


def test_a_saturating_exponential_keeps_its_digits():
    assert sir("S*(1 - exp(-beta*I))").vector_field(0, [10, 1e-20, 0])[1] == close(0.5e-20, 1e-14)


@pytest.mark.parametrize(("y", "parameters"), [([1, 2], None), ([1, 2, 3], {"bta": 1})])
def test_wrong_arguments_are_named(y, parameters):
    with pytest.raises(epispec.InputError):
        sir().vector_field(0, y, parameters)


@pytest.mark.slow
def test_changing_a_parameter_never_recompiles(caplog):
    def work(model):
        epispec.analyze(model)
        epispec.simulate(model, 10 * model.parameters["A"])

    model = sir("beta*S*I*(1 + I/123)")
    with jax.log_compiles():
        work(model)
        assert "Compiling" in caplog.text
        caplog.clear()
        work(model.with_parameters(beta=0.3, A=2))
    assert "Compiling" not in caplog.text


@pytest.mark.parametrize(
    ("incidence", "slope"),
    [
        ("S*sqrt(I)*sqrt(I)", 9.5),
        ("S*I*(1 + I^0.01)", 9.5),
        ("S*sqrt(I)", np.inf),
        ("S*I*(1 - exp(-2*I))/I", 19.5),
    ],
)
def test_derivatives_at_the_boundary_are_one_sided_limits(incidence, slope):
    assert System(sir(incidence)).at(np.array([10.0, 0, 0])).jacobian[1, 1] == close(slope, 1e-12)
