"""The field as the integrator sees it: smooth between jumps, and sliding along them.

Each comparison is locked to one side while a stretch is integrated. Where both sides push the
state onto a surface, as with a constant removal at I = 0, the two fields are mixed so that the
state slides along it (Filippov).
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from epispec.expression.tree import TIME_NAME
from epispec.model.kernels import Kernels, kernels_of
from epispec.model.structure import weight_matrix
from epispec.numerics.arrays import Array, Mask
from epispec.numerics.integration import Stretch, integrator
from epispec.numerics.roots import bracketed_root
from epispec.spec.spec import Spec, Weights

_SLACK = 1e-10  # of a sliding mix, so that rounding does not end a slide
_TIME_SAMPLES = 2**17  # at which a condition on time alone is looked at


class Mode(NamedTuple):
    parameters: Array
    sides: Array  # for every switch; 0 follows the state
    sliding: Mask  # for every watched switch
    held: Mask  # the compartments that a slide keeps constant


def switched_field(spec: Spec) -> "SwitchedField":
    return _shared(
        kernels_of(spec), len(spec.compartments), tuple(flow.change for flow in spec.flows)
    )


class SwitchedField:
    def __init__(self, kernels: Kernels, count: int, changes: tuple[Weights, ...]) -> None:
        self.kernels, self.names = kernels, kernels.variables[:count]
        self.change = weight_matrix(changes, self.names).T
        jumps = [(i, switch.gap.names) for i, switch in enumerate(kernels.switches) if switch.jumps]
        self.watched = [i for i, names in jumps if not names.isdisjoint(self.names)]
        self.timed = [i for i, names in jumps if i not in self.watched and TIME_NAME in names]

    def _values(self, trees: Any, t: Any, y: Any, parameters: Any, sides: Any) -> Any:
        return self.kernels.values(trees, y, parameters, jnp.append(sides, t))[0]

    def _locked(self, t: Any, y: Any, parameters: Any, sides: Any) -> Any:
        return self.change @ self._values(self.kernels.rates, t, y, parameters, sides)

    def _gaps(self, which: list[int], t: Any, y: Any, parameters: Any, sides: Any) -> Any:
        return self._values([self.kernels.switches[i].gap for i in which], t, y, parameters, sides)

    def _gross(self, t: Any, y: Any, mode: Mode) -> Any:
        sizes = self._values(self.kernels.sizes, t, jnp.abs(y), mode.parameters, mode.sides)
        return np.abs(self.change) @ jnp.nan_to_num(jnp.abs(sizes), posinf=0)

    def _motion(self, t: Any, y: Any, mode: Mode) -> tuple[Any, Any, Any]:
        """The field, each watched switch's margin, and its gap's speed on sides -1 and +1."""
        parameters, sides = mode.parameters, jnp.asarray(mode.sides)
        base = self._locked(t, y, parameters, sides)
        if not self.watched:
            return base, None, None
        own = sides[np.array(self.watched)]
        flipped = jnp.stack(
            [self._locked(t, y, parameters, sides.at[i].multiply(-1)) for i in self.watched]
        )
        gaps, speed = jax.linearize(
            lambda t, y: self._gaps(self.watched, t, y, parameters, sides), t, y
        )
        effects = jax.vmap(lambda jump: speed(0 * t, jump))(flipped - base).T
        both = mode.sliding[:, None] & mode.sliding
        drift = speed(0 * t + 1, base)
        mix = jnp.linalg.solve(jnp.where(both, effects, jnp.eye(len(own))), -drift * mode.sliding)
        field = base + mix @ jnp.where(mode.sliding[:, None], flipped - base, 0)
        margins = jnp.where(mode.sliding, jnp.minimum(mix, 1 - mix) + _SLACK, own * gaps)
        now = speed(0 * t + 1, field) - jnp.diag(effects) * mix
        other = now + jnp.diag(effects)
        speeds = jnp.where(own < 0, jnp.stack([now, other]), jnp.stack([other, now]))
        return jnp.where(mode.held, 0.0, field), margins, speeds

    @cached_property
    def _inspect(self) -> Callable[..., Any]:
        return jax.jit(self._motion)

    def margins(self, t: float, y: Array, mode: Mode) -> Array:
        """Positive for as long as the mode holds."""
        return np.array(self._inspect(float(t), y, mode)[1]) if self.watched else np.empty(0)

    def speeds(self, t: float, y: Array, mode: Mode) -> Array:
        return np.array(self._inspect(float(t), y, mode)[2])

    def _integrator(self, stiff: bool) -> Callable[..., Stretch]:
        def stop(t: Any, y: Any, mode: Mode) -> Any:
            return (self._motion(t, y, mode)[1] < 0).any()

        def field(t: Any, y: Any, mode: Mode) -> Any:
            return self._motion(t, y, mode)[0]

        return integrator(field, self._gross, stop if self.watched else None, stiff=stiff)

    @cached_property
    def explicit(self) -> Callable[..., Stretch]:
        return self._integrator(stiff=False)

    @cached_property
    def implicit(self) -> Callable[..., Stretch]:
        return self._integrator(stiff=True)

    @cached_property
    def _timed_gaps(self) -> Callable[..., Any]:
        y, sides = np.zeros(len(self.names)), np.zeros(len(self.kernels.switches))
        return jax.jit(jax.vmap(lambda t, p: self._gaps(self.timed, t, y, p, sides), (0, None)))

    def jump_times(self, until: float, parameters: Array) -> list[float]:
        """When a condition on time alone changes, so that no pulse is stepped over."""
        if not self.timed:
            return []
        grid, found = np.linspace(0, until, _TIME_SAMPLES), set()
        for k, gaps in enumerate(np.asarray(self._timed_gaps(grid, parameters)).T):

            def gap(t: float, k: int = k) -> float:
                return float(self._timed_gaps(np.array([t]), parameters)[0, k])

            for i in np.flatnonzero(np.diff(np.sign(gaps))):
                found.add(
                    float(
                        bracketed_root(
                            gap, grid[i], gaps[i], grid[i + 1], gaps[i + 1], 2e-16 * until
                        )
                    )
                )
        return sorted(time for time in found if 0 < time < until)


_shared = lru_cache(maxsize=32)(SwitchedField)
