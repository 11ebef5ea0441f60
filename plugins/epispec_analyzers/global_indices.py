"""Global sensitivity of any function over a box, with 95% confidence intervals, on SciPy."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from epispec.plugin import Record
from epispec.toolkit import Array

Ranges = Mapping[str, tuple[float, float]]
Function = Callable[[Array], Array]  # of a row of values for each parameter
_Z = 1.959963984540054
_RESAMPLES = 200


class Estimate(Record):
    value: float
    low: float
    high: float


class SobolIndex(Record):
    first: Estimate  # the share of the variance that it explains alone
    total: Estimate  # with its interactions


def latin_hypercube(ranges: Ranges, count: int) -> Array:
    from scipy.stats import qmc

    low, high = np.transpose(list(ranges.values()))
    return qmc.scale(qmc.LatinHypercube(len(ranges), rng=0).random(count), low, high).T


def share(hits: int, count: int) -> Estimate:
    from scipy.stats import binomtest

    low, high = binomtest(hits, count).proportion_ci(method="wilson")
    return Estimate(value=hits / count, low=low, high=high)


def partial_rank_correlations(values: Array, outputs: Array) -> list[Estimate]:
    """The intervals are from Fisher's transformation."""
    from scipy.stats import rankdata

    ranks, found = rankdata(np.vstack([values, outputs]), axis=1).T, []
    ranks -= ranks.mean(axis=0)
    margin = _Z / np.sqrt(len(outputs) - len(values) - 2)
    for i in range(len(values)):
        pair, others = ranks[:, [i, -1]], np.delete(ranks, [i, -1], axis=1)
        own, output = (pair - others @ np.linalg.lstsq(others, pair)[0]).T
        left = np.linalg.norm(output)
        is_explained = left <= 1e-9 * np.linalg.norm(ranks[:, -1])
        value = 0.0 if is_explained else np.clip(own @ output / np.linalg.norm(own) / left, -1, 1)
        with np.errstate(divide="ignore"):
            low, high = np.tanh(np.arctanh(value) + np.array([-margin, margin]))
        found.append(Estimate(value=value, low=low, high=high))
    return found


def sobol_indices(function: Function, ranges: Ranges, count: int) -> list[SobolIndex] | None:
    """Saltelli's estimators, with bootstrap intervals. None if the function is NaN anywhere."""
    from scipy import stats

    low, high = np.transpose(list(ranges.values()) * 2)
    points = stats.qmc.scale(stats.qmc.Sobol(2 * len(ranges), rng=0).random(count), low, high)
    A, B = np.split(points.T, 2)
    mixed = [np.where(row[:, None], B, A) for row in np.eye(len(A), dtype=bool)]
    outputs = function(np.hstack([A, B, *mixed])).reshape(-1, 1, count)
    if not np.isfinite(outputs).all():
        return None

    def indices(rows: Any) -> Array:
        own = outputs[..., rows]
        found = stats.sobol_indices(func={"f_A": own[0], "f_B": own[1], "f_AB": own[2:]}, n=count)
        return np.array([found.first_order, found.total_order]).T

    # SciPy's own bootstrap takes no seed.
    draws = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
    ends = np.quantile([indices(rows) for rows in draws], [0.025, 0.975], axis=0)
    return [
        SobolIndex(
            **{
                key: Estimate(value=x, low=a, high=b)
                for key, (x, a, b) in zip(("first", "total"), own, strict=True)
            }
        )
        for own in np.stack([indices(np.arange(count)), *ends], axis=-1)
    ]
