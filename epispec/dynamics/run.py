"""A trajectory, as users get it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from epispec.errors import suggestion_or_list
from epispec.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Run:
    """A trajectory. `run["I"]` is a compartment or its total; `states` has a row for each time."""

    time: Array
    states: Array
    compartments: tuple[str, ...]
    solver: str
    notes: tuple[str, ...] = ()
    outputs: Mapping[str, Array] = field(default_factory=dict)  # those that the spec names

    def __getitem__(self, name: str) -> Array:
        if name in self.outputs:
            return self.outputs[name]
        groups = [i for i, own in enumerate(self.compartments) if own.startswith(f"{name}[")]
        if groups:
            return self.states[:, groups].sum(axis=1)
        if name not in self.compartments:
            raise KeyError(f"{name}. {suggestion_or_list(name, self.compartments, 'compartments')}")
        return self.states[:, self.compartments.index(name)]

    def to_pandas(self) -> Any:
        import pandas

        frame = pandas.DataFrame(
            self.states, pandas.Index(self.time, name="time"), self.compartments
        )
        return frame.assign(**self.outputs)
