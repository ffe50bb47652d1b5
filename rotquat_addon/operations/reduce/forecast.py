"""Where parents alone would carry each target with the fitted keys.

This only steers the budget, at a small part of the cost of playing. The replay decides.
"""

import numpy as np

from ...core.arrays import Array
from ...core.forms import form_of
from ...core.matrices import quaternion_rows
from ...grouping import grouped
from .channels import Property
from .points import Played, Points


class Forecast:
    """Matrices are (3, 4, frames). Where a target has no size, nothing is known, and it stays as it was."""

    def __init__(self, properties: list[Property], points: Points, before: Played, frames: Array) -> None:
        self._before, self._frames = before, frames
        self._properties = grouped(properties, lambda found: points.columns[found.target])
        self._parents = [points.columns.get(target.parent) for target in points.targets]
        self._order = sorted(range(len(self._parents)), key=self._depth)
        self._placements = np.empty_like(before.world)  # What comes between the parent and the own channels.
        with np.errstate(all="ignore"):
            for column, parent in enumerate(self._parents):
                placement = _product(before.world[column], _inverse(before.own[column]))
                self._placements[column] = (
                    placement if parent is None else _product(_inverse(before.world[parent]), placement)
                )

    def _depth(self, column: int | None) -> int:
        depth = 0
        while column is not None:
            column, depth = self._parents[column], depth + 1
        return depth

    def world(self) -> Array:
        world = np.empty_like(self._placements)
        with np.errstate(all="ignore"):
            for column in self._order:
                local, parent = _product(self._placements[column], self._own(column)), self._parents[column]
                world[column] = local if parent is None else _product(world[parent], local)
        return np.where(np.isfinite(world), world, self._before.world)

    def _own(self, column: int) -> Array:
        own = self._before.own[column].copy()
        for found in (found for found in self._properties.get(column, ()) if found.keys):
            at = found.samples_at(self._frames)
            old, new = (values.take(at, axis=1) for values in (found.samples.values, found.fitted_values))
            if mode := found.samples.mode:
                old, new = (quaternion_rows(form_of(mode).to_quaternions(values)) for values in (old, new))
                own[:, :3] = np.einsum("ijn,jkn->ikn", np.einsum("ijn,kjn->ikn", new, old), own[:, :3])
            elif found.name == "scale":
                own[:, :3] *= new / old
            else:
                own[:, 3] += new - old
        return own  # type: ignore[no-any-return]


def _product(first: Array, second: Array) -> Array:
    product = np.einsum("ijn,jkn->ikn", first[:, :3], second)
    product[:, 3] += first[:, 3]
    return np.asarray(product)


def _inverse(matrix: Array) -> Array:
    x, y, z, origin = matrix.swapaxes(0, 1)
    rows = np.array([np.cross(a, b, axis=0) for a, b in ((y, z), (z, x), (x, y))])
    rows /= (rows[0] * x).sum(axis=0)
    return np.concatenate([rows, -(rows * origin).sum(axis=1, keepdims=True)], axis=1)
