"""The shape of a spec file, as pydantic models."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    StrictBool,
    ValidationError,
)

from epispec.errors import SpecError, suggestion_or_list
from epispec.spec.source import KeyPath, Source

TableT = TypeVar("TableT", bound=BaseModel)


def _formula(value: object) -> str:
    if isinstance(value, date):
        raise ValueError("a number, such as the time since the start, in place of a date")
    if isinstance(value, bool) or not isinstance(value, int | Decimal | str):
        raise ValueError("a number, or a formula in quotes")
    return str(value)


def _array(value: object) -> object:
    return [_array(part) for part in value] if isinstance(value, list) else _formula(value)


def _pair(value: object) -> object:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("two numbers, as in [0.1, 2]")
    return value


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _short_for(key: str) -> Any:
    return lambda value: value if isinstance(value, dict) else {key: value}


Formula = Annotated[str, PlainValidator(_formula, json_schema_input_type=float | str)]
Array = Annotated[Any, PlainValidator(_array, json_schema_input_type=float | str | list[Any])]
# Whether a claimed number was in quotes matters, so it is kept as it came.
Printed = Annotated[
    Any, PlainValidator(lambda value: _formula(value) and value, json_schema_input_type=float | str)
]
Texts = Annotated[list[str], BeforeValidator(_listed, json_schema_input_type=list[str] | str)]
Pair = Annotated[tuple[Formula, Formula], BeforeValidator(_pair)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class ModelTable(_Table):
    name: str | None = Field(None, description="Heads every report. Default: the file's name.")
    description: str = ""
    source: str = Field("", description="Where the model was published.")
    time_unit: str = Field("", description="For example 'day'.")
    region: Texts = Field(
        [], description="Inequalities that narrow the feasible set, as in 'S + I <= 1'."
    )
    period: Formula | None = Field(None, description="Of the forcing, if the rates repeat in t.")
    outputs: Texts = Field([], description="Formulas that `simulate` writes as further columns.")
    format: Literal[1] = Field(1, description="The version of the spec format.")


class CompartmentTable(_Table):
    initial: Array = Field(None, description="A number, or a formula in the parameters.")
    file: str | None = Field(None, description="A CSV or xlsx file with a value for each group.")
    infected: StrictBool = Field(False, description="Whether this compartment carries infection.")
    description: str = ""


class ParameterTable(_Table):
    value: Array = Field(None, description="A number, or constant arithmetic such as '1/50'.")
    file: str | None = Field(None, description="A CSV or xlsx file with a value for each group.")
    range: Pair | None = Field(None, description="Vary the parameter over this interval.")
    bounds: Pair | None = Field(None, description="The allowed values. Default: [0, inf].")
    description: str = ""


class FlowTable(_Table):
    rate: Formula | None = Field(None, description="The total rate.")
    per_capita: Formula | None = Field(None, description="The rate per member of the source.")
    name: str = ""
    infection: StrictBool | None = Field(None, description="Whether it is a new infection.")


class EventTable(_Table):
    name: str = ""
    at: Formula | None = Field(None, description="The time at which it happens.")
    when: str | None = Field(None, description="It happens each time that this turns true.")
    set: dict[str, Formula] = Field(min_length=1, description="New values, from the old ones.")
    at_start: StrictBool = Field(True, description="Whether it happens if already due at t = 0.")


class EquilibriumClaim(_Table):
    state: dict[str, Printed] = Field(min_length=1)
    stable: StrictBool | None = None


class BifurcationClaim(_Table):
    kind: Literal["transcritical", "fold", "hopf", "corner", "pitchfork"]
    parameter: str
    value: Printed | None = None
    criticality: Literal["supercritical", "subcritical"] | None = None
    direction: Literal["forward", "backward"] | None = None


class LyapunovClaim(_Table):
    function: str
    region: Texts = []


class ClaimTable(_Table):
    name: str = ""
    set: dict[str, Formula] = Field({}, description="Parameter values for this claim.")
    given: str | None = Field(None, description="Conditions on the parameters, as in 'r > d'.")
    r0: Printed | None = None
    r0_critical: Printed | None = None
    equilibrium: EquilibriumClaim | None = None
    bifurcation: BifurcationClaim | None = None
    attractor: Literal["chaotic", "cycle", "equilibrium", "torus", "unbounded"] | None = None
    invariant: str | None = None
    holds: str | None = None
    lyapunov: LyapunovClaim | None = None
    globally_stable: Literal["disease-free", "endemic"] | None = None
    persistent: StrictBool | None = None


CLAIM_KINDS = list(ClaimTable.model_fields)[3:]
_Compartment = Annotated[
    CompartmentTable,
    BeforeValidator(
        _short_for("initial"), json_schema_input_type=CompartmentTable | float | str | list[Any]
    ),
]
_Parameter = Annotated[
    ParameterTable,
    BeforeValidator(
        _short_for("value"), json_schema_input_type=ParameterTable | float | str | list[Any]
    ),
]
_OneFlow = FlowTable | float | str
_Flows = Annotated[
    list[Annotated[FlowTable, BeforeValidator(_short_for("rate"))]],
    BeforeValidator(_listed, json_schema_input_type=_OneFlow | list[_OneFlow]),
]


class SpecFile(_Table):
    """An epispec model."""

    model_config = ConfigDict(title="epispec spec")

    model: ModelTable = ModelTable.model_validate({})
    strata: dict[str, Any] = Field({}, description="Each with its levels, or their number.")
    compartments: dict[str, _Compartment] = Field(description="Each with its initial value.")
    parameters: dict[str, _Parameter] = {}
    definitions: dict[str, Formula] = Field({}, description="Named formulas and functions.")
    flows: dict[str, _Flows] = Field({}, description="Arrows such as 'S -> I', with their rates.")
    equations: dict[str, Formula] = Field({}, description="Right-hand sides, in place of flows.")
    new_infections: dict[str, Formula] | None = Field(None, description="With [equations] only.")
    events: list[EventTable] = Field([], description="Interventions, by time or by condition.")
    claims: list[ClaimTable] = Field([], description="Statements for `epispec verify` to check.")
    analyze: dict[str, dict[str, Any]] = Field({}, description="Options for each analyzer.")


_TABLE_OF_SECTION: dict[str | int, type[BaseModel]] = {
    "model": ModelTable,
    "compartments": CompartmentTable,
    "parameters": ParameterTable,
    "flows": FlowTable,
    "claims": ClaimTable,
    "events": EventTable,
}
_WANTED = {
    "string_type": "text in quotes",
    "bool_type": "true or false, without quotes",
    "list_type": "a list; [[claims]] and [[events]] take double brackets",
    "dict_type": "a table",
    "model_type": "a table",
}


def json_schema() -> dict[str, Any]:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **SpecFile.model_json_schema(),
    }


def validate(table: type[TableT], data: Any, source: Source, under: KeyPath = ()) -> TableT:
    """The data as a table of the given kind, or its first mistake, located."""
    try:
        return table.model_validate(data)
    except ValidationError as failure:
        # A misspelt key is also a missing one; the misspelling is the better message.
        first = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise _explain(first, table, source, under) from None


def _explain(error: Any, table: type[BaseModel], source: Source, under: KeyPath) -> SpecError:
    path = (*under, *error["loc"])
    if path[0] == "flows" and not source.is_array(path[:2]):
        path = path[:2] + path[3:]
    key = next(str(part) for part in reversed(path) if isinstance(part, str))
    if error["type"] == "extra_forbidden":
        holder = _TABLE_OF_SECTION.get(path[0], table) if len(path) > 1 else table
        inner: dict[str, type[BaseModel]] = {
            "equilibrium": EquilibriumClaim,
            "bifurcation": BifurcationClaim,
            "lyapunov": LyapunovClaim,
        }
        holder = (
            inner.get(str(path[2]), holder) if path[0] == "claims" and len(path) > 3 else holder
        )
        fix = suggestion_or_list(key, holder.model_fields, "keys allowed here")
        return source.error(path, f"unknown key '{key}'", fix, on_key=True)
    if error["type"] == "missing":
        fix = f"Add a [{key}] section." if len(path) == 1 else f"Add {key} = ... here."
        return source.error(path, f"'{key}' is missing", fix)
    if path == ("model", "format"):
        return source.error(path, "this epispec reads only format 1", "Upgrade epispec.")
    if error["type"] == "value_error" and not under:
        fix = f"Give {error['ctx']['error']}."
    else:
        fix = f"Give {_WANTED[error['type']]}." if error["type"] in _WANTED else error["msg"] + "."
    return source.error(path, f"'{key}' cannot have this value", fix)
