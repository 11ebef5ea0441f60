"""The next-generation matrix of van den Driessche and Watmough, and its conditions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epispec.toolkit import Array, Linearization, System, irreducible_blocks
from epispec_analyzers.common import listed
from epispec_analyzers.disease_free import no_r0
from epispec_analyzers.new_infections import Gains

_ROUNDING = 1e-12


@dataclass(frozen=True)
class NextGeneration:
    """F is the rate of new infections and V of all else, so the Jacobian's block is F - V."""

    names: list[str]
    F: Array
    V: Array

    @staticmethod
    def at(
        system: System, at: Linearization, gains: Gains, names: Sequence[str]
    ) -> "NextGeneration":
        """With a leading axis, if the linearization has one."""
        places = np.array([system.model.compartments.index(name) for name in names])
        slopes, rows = at.rates[..., 1 + places], {name: i for i, name in enumerate(names)}
        F, V = np.zeros((2, *slopes.shape[:-2], len(names), len(names)))
        with np.errstate(invalid="ignore"):
            # V is summed from its own flows: F less the Jacobian would lose it when F is large.
            for i, flow in enumerate(system.flows):
                change, new = dict(flow.change), gains.get(i, {})
                for name in (name for name in change | new if name in rows):
                    for matrix, count in (
                        (F, new.get(name, 0)),
                        (V, new.get(name, 0) - change.get(name, 0)),
                    ):
                        matrix[..., rows[name], :] += (
                            float(count) * slopes[..., i, :] if count else 0
                        )
        noise = _ROUNDING * np.abs(at.gross[..., places, :][..., 1 + places])
        cancels = any(not flow.change for flow in system.flows)
        return NextGeneration(list(names), F, np.where(cancels & (np.abs(V) < noise), 0.0, V) + 0.0)

    @property
    def matrix(self) -> Array:
        return np.linalg.solve(self.V.T, self.F.T).T

    @property
    def is_valid(self) -> bool:
        """F is nonnegative and V a nonsingular M-matrix."""
        return not self.defect()

    def defect(self) -> str:
        if not np.isfinite([self.F, self.V]).all():
            return "a rate has no derivative at the disease-free state."
        if (-_ROUNDING * np.abs(self.F).max() > self.F).any():
            return "a new infection has a negative rate at the disease-free state. Check its signs."
        for i, j in np.argwhere(self.V - np.diag(np.diag(self.V)) > 0):
            return (
                f"{self.names[j]} drains {self.names[i]} even when that is empty. Check the "
                f"signs and the flows out of {self.names[i]}."
            )
        for block in irreducible_blocks(self.V != 0):
            own = self.V[np.ix_(block, block)]
            if np.linalg.eigvals(own).real.min() <= _ROUNDING * np.abs(np.diag(own)).min():
                return (
                    f"the infection in {listed([self.names[i] for i in block])} never ends, "
                    "even with no new "
                    "infections. Add a way out, or mark the flow that renews it with "
                    "infection = true."
                )
        return ""

    def restricted(self, block: Sequence[int]) -> "NextGeneration":
        own = np.ix_(block, block)
        return NextGeneration([self.names[i] for i in block], self.F[own], self.V[own])

    @cached_property
    def strains(self) -> list["NextGeneration"]:
        """The groups of compartments that can sustain an infection by themselves."""
        blocks = irreducible_blocks((self.F != 0) | (self.V != 0))
        return [strain for block in blocks if (strain := self.restricted(list(block))).F.any()]

    @cached_property
    def number(self) -> float:
        return max((strain._radius for strain in self.strains), default=0.0)

    @property
    def _radius(self) -> float:
        entries = self.F.any(axis=1)  # the other rows of the matrix are zero
        return float(np.abs(np.linalg.eigvals(self.matrix[np.ix_(entries, entries)])).max())


def check_subspace(system: System, x: Array) -> None:
    """Without infection nobody may become infected, and a trace of it must move only a trace."""
    infected = system.mask(system.model.infected)
    scale = x.max() or 1.0
    names = set(system.model.infected)
    touching = [i for i, flow in enumerate(system.flows) if names & dict(flow.change).keys()]
    crowded = system.at(np.where(infected, 0, x + scale * np.linspace(0.3, 0.7, len(x))))
    leaks = np.abs(crowded.field[infected, 0]) > _ROUNDING * crowded.gross[infected, 0]
    for i in (i for i in touching if leaks.any() and crowded.rates[i, 0]):
        flow, alone = system.flows[i], scale * np.eye(len(x))
        carriers = [
            system.model.compartments[j]
            for j in np.flatnonzero(~infected & (x == 0) & system.mask(flow.rate.names))
            if system.at(x + alone[j]).rates[i, 0] and not system.at(x).rates[i, 0]
        ]
        fix = (
            f"If {listed(carriers, ' or ')} carries the infection, mark it infected = true."
            if carriers
            else "So the infection never dies out."
        )
        no_r0(
            f"the flow {flow.label} goes on when no compartment marked infected has anyone "
            f"in it. {fix}"
        )
    small, smaller = (system.at(x + infected * scale * size).rates[:, 0] for size in (1e-30, 1e-60))
    at = system.at(x)
    for i in touching:
        label = system.flows[i].label
        if abs(smaller[i] - at.rates[i, 0]) > 0.9 * abs(small[i] - at.rates[i, 0]) > 0:
            no_r0(
                f"the flow {label} does not fade with the infection, which can therefore end "
                "in finite time."
            )
        if not np.isfinite(at.rates[i, 1 : 1 + len(x)][infected]).all():
            no_r0(f"the flow {label} has no finite derivative at the disease-free state.")
