"""The right-hand side as a pure JAX function, for users' own code."""

from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from epispec.errors import InputError, suggestion_or_list
from epispec.model.kernels import kernels_of
from epispec.model.model import right_hand_sides
from epispec.spec.spec import Spec


def vector_field(spec: Spec) -> Callable[..., Any]:
    sides, kernels = right_hand_sides(spec), kernels_of(spec)
    places = {parameter.name: i for i, parameter in enumerate(spec.parameters)}
    defaults = np.array([parameter.value for parameter in spec.parameters], float)

    def checked(values: Any, names: Mapping[str, Any], what: str) -> Any:
        array = jnp.asarray(values, dtype=jnp.float64)
        if array.shape != (len(names),):
            raise InputError(f"{what} has shape {array.shape}, but needs {', '.join(names)}.")
        return array

    def field(t: Any, y: Any, parameters: Any = None) -> Any:
        if parameters is None or isinstance(parameters, Mapping):
            given, parameters = parameters or {}, jnp.asarray(defaults)
            for name in given.keys() - places.keys():
                fix = suggestion_or_list(name, places, "parameters")
                raise InputError(f"unknown parameter '{name}'. {fix}")
            if given:
                values = jnp.stack([jnp.asarray(x, dtype=jnp.float64) for x in given.values()])
                parameters = parameters.at[np.array([places[name] for name in given])].set(values)
        rest = jnp.append(np.zeros(len(kernels.switches)), jnp.asarray(t, dtype=jnp.float64))
        y = [y[name] for name in sides if name in y] if isinstance(y, Mapping) else y
        y, parameters = checked(y, sides, "y"), checked(parameters, places, "parameters")
        return kernels.values(list(sides.values()), y, parameters, rest)[0]

    return field
