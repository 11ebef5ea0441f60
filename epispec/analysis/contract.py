"""What an analyzer is, and what it is given."""

import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Generic, TypeVar

from pydantic import BaseModel

from epispec.errors import EpispecError
from epispec.model.model import Model
from epispec.report.result import Record, Result

OptionsT = TypeVar("OptionsT", bound=BaseModel)


class NotApplicable(EpispecError):
    """Raise it with a sentence that says why; that is an answer, not a failure."""


class NoOptions(Record):
    """The options of an analyzer that has none."""


@dataclass(frozen=True, kw_only=True)
class Context(Generic[OptionsT]):
    model: Model
    options: OptionsT
    vary: Mapping[str, tuple[float, float]]  # the ranges of the spec, or those given instead
    results: Mapping[str, Any]  # of the analyzers that this one requires, directly or not
    progress: Callable[[str], None]  # tell the user what is being worked on
    shared: dict[str, Any] = field(default_factory=dict)  # scratch space for one whole analysis


@dataclass(frozen=True)
class Analyzer:
    name: str
    run: Callable[[Context[Any]], Result]
    _: KW_ONLY
    title: str = ""  # heads its section of the report
    description: str = ""
    requires: tuple[str, ...] = ()
    uses: tuple[str, ...] = ()  # run first too, but this one runs whatever their status
    options: type[BaseModel] = NoOptions
    references: tuple[str, ...] = ()  # for its methods, listed in documents
    default: bool = False  # whether it runs without being asked for
    order: int = 100  # of its section; the built-in ones are below 100
    # For sweeps, by key of the result: (model, ranges) -> a quick function of many points, or None.
    batched: Mapping[str, Callable[..., Any]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"[A-Za-z][\w-]*", self.name):
            raise TypeError(f"{self.name!r} cannot name an analyzer: use letters, digits, _ and -")
        if not callable(self.run):
            raise TypeError(f"the analyzer {self.name} needs a function as `run`")
        if isinstance(self.requires, str) or not all(isinstance(x, str) for x in self.requires):
            raise TypeError(f"`requires` of the analyzer {self.name} must be a tuple of names")
        if not (isinstance(self.options, type) and issubclass(self.options, BaseModel)):
            raise TypeError(f"`options` of the analyzer {self.name} must be a subclass of Record")
