"""The [strata] section, and the values that indexed compartments and parameters are given."""

import re
from collections.abc import Sequence
from typing import Any

from epispec.expression.parser import NAME_PATTERN, ExpressionError
from epispec.spec.source import Source
from epispec.spec.strata import LEVEL_PATTERN, MAX_LEVELS, Strata, split_name
from epispec.spec.tables import read_table


def read_strata(given: dict[str, Any], source: Source) -> Strata:
    levels = {}
    for name, own in given.items():
        with source.at(("strata", name)):
            count = own if type(own) is int else len(own) if isinstance(own, list) else 0
            if not re.fullmatch(NAME_PATTERN, name) or not 1 <= count <= MAX_LEVELS:
                raise ExpressionError(
                    f"a stratum has a name and 1 to {MAX_LEVELS} levels",
                    'Write age = ["young", "old"], or a count: age = 16.',
                )
            levels[name] = [str(x) for x in (own if isinstance(own, list) else range(own))]
            for level in levels[name]:
                if not re.fullmatch(LEVEL_PATTERN, level) or levels[name].count(level) > 1:
                    fix = "Give each level once, in letters, digits and _ + - . only."
                    raise ExpressionError(f"'{level}' cannot be a level", fix, level)
    return Strata(levels)


def entries(key: str, value: Any, file: str | None, strata: Strata, source: Source) -> list[str]:
    """One formula for each group of the key, the last index fastest."""
    shape = split_name(key)[1]
    if (value is None) == (file is None):
        raise ExpressionError(f"{key} needs a value or a file", "Give exactly one of them.")
    if file is not None:
        return read_table(source, file, [strata.levels[name] for name in shape])
    if isinstance(value, list) and not shape:
        raise ExpressionError(
            f"{key} has one value, not a list",
            f"To vary a parameter, write {key} = {{ value = ..., range = [low, high] }}. For "
            f'groups, declare "{key}[age]".',
        )
    return _spread(value, shape, strata)


def _spread(value: Any, shape: Sequence[str], strata: Strata) -> list[str]:
    if not shape:
        if isinstance(value, list):
            raise ExpressionError("these lists are nested too deeply", "Use one for each stratum.")
        return [value]
    count = len(strata.levels[shape[0]])
    if isinstance(value, list) and len(value) != count:
        problem = f"a list has {len(value)} entries, but {shape[0]} has {count} levels"
        raise ExpressionError(problem, "Give one for each level, or one number for them all.")
    parts = value if isinstance(value, list) else [value] * count
    return [entry for part in parts for entry in _spread(part, shape[1:], strata)]
