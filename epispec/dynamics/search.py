"""The deterministic global search for steady states, for when exact algebra does not apply."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from epispec.dynamics.balance import imbalance, is_at_rest
from epispec.dynamics.likely import likely_starts
from epispec.dynamics.reduction import Reduction
from epispec.dynamics.system import System
from epispec.numerics.arrays import Array, Mask
from epispec.numerics.spectrum import eigenvalues_with_errors

_STARTS = 256
_DECADES = (-9, 2)  # of the starts, around the largest compartment seen
_ITERATIONS = 80
_LONGEST_STEP = 2.0  # in logarithms
_SAME = 1e-6  # relative distance under which two solutions are one
_CAPTURED = 1e-2  # a start this near a known solution, and moving this little, ends in it
_PATIENCE = 5  # iterations without progress
_SINGULAR = 1e-10
_FAR = 1e-7  # a singular solution this far from the model's scale is only an asymptote


@dataclass
class Found:
    points: list[Array] = field(default_factory=list)
    families: list[tuple[Array, int]] = field(default_factory=list)  # a member, and the dimension


def search(system: System, faces: Iterable[tuple[str, ...]]) -> Found:
    """Damped Newton from many starts on each face, and again around what that finds."""
    found, generator = Found(), np.random.default_rng(0)
    scale = max(system.model.initial.values()) or 1.0
    for face in sorted(faces, key=len):
        positive = system.mask(face)
        with np.errstate(all="ignore"):
            solutions = _on_face(system, positive, scale, generator)
        members = []
        for x, dimension in solutions:
            if is_at_rest(system.at(x), system.active) and (system._room(x) >= 0).all():
                members += [(x, dimension)] if dimension else []
                found.points += [] if dimension else [x]
                scale = scale if dimension else max(scale, x.max())
        found.families += members[:1]
    found.points = [x for x in found.points if not _ends_a_family(system, x, found)]
    found.families = [
        (x, dimension)
        for x, dimension in found.families
        if not any(own > dimension and (y[x > 0] > 0).all() for y, own in found.families)
    ]
    return found


def _ends_a_family(system: System, x: Array, found: Found) -> bool:
    if not any((member[x > 0] > 0).all() for member, _ in found.families):
        return False
    reduction = Reduction.of(system, system.at(x))
    if not np.isfinite(reduction.jacobian).all():
        return True
    values, errors = eigenvalues_with_errors(reduction.jacobian, reduction.gross)
    return bool((np.abs(values) <= errors).any())


def _on_face(
    system: System, positive: Mask, scale: float, generator: np.random.Generator
) -> list[tuple[Array, int]]:
    size = int(positive.sum())
    if not size:
        x = np.zeros(len(positive))
        return [(x, 0)] if (np.abs(imbalance(system, system.at(x))[0]) < _SAME).all() else []
    solver = _Solver(system, positive)
    if system.model.is_large:
        return solver.solve_each(likely_starts(system, positive), scale)
    spread = generator.uniform(*_DECADES, (_STARTS, size))
    spread[::2] = generator.uniform(-3, 0.5, (_STARTS // 2, size))  # most solutions are here
    solutions = solver.solve(np.log(scale) + np.log(10) * spread, [], scale)
    known = [u for u, dimension in solutions if not dimension]
    if known:
        centres = np.array(known + [(a + b) / 2 for a, b in combinations(known, 2)])
        radii = 10 ** generator.uniform(-3, 0.7, (_STARTS, 1))
        starts = np.resize(centres, (_STARTS, size)) + radii * generator.normal(
            size=(_STARTS, size)
        )
        solutions = solver.solve(starts, solutions, scale)
    return [(solver.states(u), dimension) for u, dimension in solutions]


def _damped_step(residual: Array, slopes: Array, caution: float) -> Array:
    """Levenberg and Marquardt's, for each of a batch."""
    transposed = slopes.transpose(0, 2, 1)
    normal = transposed @ slopes
    damping = caution * (residual**2).sum(1) + 1e-15 * normal.trace(axis1=1, axis2=2) + 1e-300
    normal += damping[:, None, None] * np.eye(slopes.shape[2])
    return np.linalg.solve(normal, -transposed @ residual[..., None])[..., 0]


def _plain_step(residual: Array, slopes: Array) -> Array:
    """Newton's where that is of a sensible size, since it takes a quarter of the work."""
    if slopes.shape[0] == slopes.shape[1]:
        with suppress(np.linalg.LinAlgError):
            if np.abs(step := np.linalg.solve(slopes, -residual)).max() < 10 * _LONGEST_STEP:
                return step
    return _damped_step(residual[None], slopes[None], 1e-7)[0]


class _Solver:
    def __init__(self, system: System, positive: Mask) -> None:
        self.system, self.positive = system, positive
        self.rows = np.append(positive, np.ones(len(system._laws), bool))

    def states(self, u: Array) -> Array:
        x = np.zeros((*u.shape[:-1], len(self.positive)))
        x[..., self.positive] = np.exp(u)
        return x

    def equations(self, u: Array) -> tuple[Array, Array]:
        x = self.states(u)
        at = self.system.at(x) if u.ndim == 1 else self.system.at_each(x)
        residual, slopes = imbalance(self.system, at)
        slopes = slopes[..., self.rows, :].take(np.flatnonzero(self.positive), -1)
        return residual[..., self.rows], slopes

    def solve(
        self, starts: Array, known: list[tuple[Array, int]], scale: float
    ) -> list[tuple[Array, int]]:
        solutions, tried = list(known), [u for u, _ in known]
        for candidate in self.descend(starts):
            if any(np.abs(candidate - other).max() < 100 * _SAME for other in tried):
                continue
            tried.append(candidate)
            if (
                sum(dimension > 0 for _, dimension in solutions) > 20
                or (u := self.polish(candidate)) is None
            ):
                continue
            dimension = self.dimension(u, scale)
            is_new = all(np.abs(u - other).max() > _SAME for other, _ in solutions)
            if dimension is not None and is_new:
                solutions.append((u, dimension))
        return solutions

    def solve_each(self, starts: Iterable[Array], scale: float) -> list[tuple[Array, int]]:
        """For a large model: a few starts, each given up as soon as it leads nowhere new."""
        solutions: list[tuple[Array, int]] = []
        for u in starts:
            best, patience = np.inf, _PATIENCE
            for _ in range(_ITERATIONS):
                residual, slopes = self.equations(u)
                misfit = float(residual @ residual)
                best, patience = (
                    (misfit, _PATIENCE) if misfit < 0.95 * best else (best, patience - 1)
                )
                if not patience or not np.isfinite(slopes).all() or not np.isfinite(misfit):
                    break
                step = _plain_step(residual, slopes)
                size = np.abs(step).max()
                u = u + step / max(1, size / _LONGEST_STEP / 2)
                if any(np.abs(u - other).max() + size < _CAPTURED for other, _ in solutions):
                    break
                if size < _SAME and misfit < 1e-12:
                    polished = self.polish(u)
                    if (
                        polished is not None
                        and (own := self.dimension(polished, scale)) is not None
                    ):
                        solutions.append((polished, own))
                    break
            if any(dimension for _, dimension in solutions):
                break
        return [(self.states(u), dimension) for u, dimension in solutions]

    def descend(self, u: Array) -> Array:
        """Levenberg-Marquardt on all starts at once; returns those that came near a solution."""
        if not np.isfinite(self.equations(u)[0]).any(axis=0).all():
            return u[:16]  # this face needs limits, which only `polish` takes
        done = []
        for _ in range(_ITERATIONS):
            residual, slopes = self.equations(u)
            usable = np.isfinite(residual).all(1) & np.isfinite(slopes).all((1, 2))
            u, residual, slopes = u[usable], residual[usable], slopes[usable]
            misfit, step = (residual**2).sum(1), _damped_step(residual, slopes, 1e-4)
            size = np.abs(step).max(1)
            u = u + step / np.maximum(1, size / _LONGEST_STEP)[:, None]
            done.append(u[(size < _SAME) & (misfit < 1e-12)])
            u, misfit = u[size >= _SAME], misfit[size >= _SAME]
            if not len(u):
                break
        return np.concatenate([*done, u[np.argsort(misfit)[:8]][np.sort(misfit)[:8] < 1e-10]])

    def polish(self, u: Array) -> Array | None:
        for _ in range(_ITERATIONS):
            residual, slopes = self.equations(u)
            if not (np.isfinite(residual).all() and np.isfinite(slopes).all()):
                return None
            if np.abs(residual).max() < 2e-15:
                return u
            left, values, right = np.linalg.svd(slopes, full_matrices=False)
            step = -right.T @ np.where(values > _SINGULAR / 100, left.T @ residual / values, 0)
            size = np.abs(step).max()
            if size < 1e-13 or (size < 1e-9 and np.abs(residual).max() < 1e-14):
                return u if np.abs(residual).max() < 1e-12 else None
            u = u + step / max(1, size / _LONGEST_STEP)
        return None

    def dimension(self, u: Array, scale: float) -> int | None:
        """0 for an isolated solution, more within a family, None for an asymptote."""
        slopes = self.equations(u)[1]
        with suppress(np.linalg.LinAlgError):  # a bound on the least singular value is cheaper
            if np.linalg.norm(np.linalg.inv(slopes)) < 1 / _SINGULAR:
                return 0
        if np.linalg.svd(slopes, compute_uv=False).min() >= _SINGULAR:
            return 0
        _, values, right = np.linalg.svd(slopes)
        flat = right[values < 2 * _SINGULAR]
        loose = np.abs(flat).max(0) > 0.01
        if (np.abs(u[loose] - np.log(scale)) > -np.log(_FAR)).any():
            return None
        neighbour = self.polish(u + 0.05 * flat[0])
        return len(flat) if neighbour is not None and np.abs(neighbour - u).max() > 0.005 else 0
