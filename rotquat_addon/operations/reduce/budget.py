"""Shares a distance out among the properties that move each point."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...blender.target import Target
from ...core.arrays import Array
from ...core.fitting.samples import errors_of
from ...grouping import grouped
from ...index.inputs import Inputs
from ...replay.frames import spread
from ..common.chains import chain_lengths
from .channels import Property
from .points import Played, Points

_FIRST_SHARE = 4  # Generous: errors seldom peak together, and where they do the budget is cut there alone.
_MAX_TURN = 0.2  # Radians. Even a bone of no length should still point the right way.
_SMALL = 0.8  # Of its budget. A smaller error is hardly what moved a point, so the budget is not cut down to it.
_FRAMES_FOR_LEVERS = 32
_TINY = 1e-9


class Budget:
    def __init__(self, properties: list[Property], points: Points, inputs: Inputs) -> None:
        self._points, self._properties = points, properties
        keyed = {found.target for found in properties}
        self.followers: dict[Target, list[int]] = defaultdict(list)  # Columns of the points.
        for column, target in enumerate(points.targets):
            for source in keyed.intersection(inputs.upstream([target])):
                self.followers[source].append(column)
        self._lengths = chain_lengths(keyed)

    def size(self, world: Array) -> float:
        """Of the smallest rig, or else object, that has keys to thin; at its largest."""
        places = self._points.places(world[..., spread(np.arange(world.shape[-1]), _FRAMES_FOR_LEVERS)])
        by_object = grouped(range(len(places)), lambda column: self._points.targets[column].obj)
        objects = {target.obj for target in self.followers}
        # The first column of a rig is its origin, which may lie far from its bones.
        parts = (by_object[obj][1:] or by_object[obj] for obj in [obj for obj in objects if obj.pose] or objects)
        sizes = (float(np.nan_to_num(np.ptp(places[columns], axis=(0, 2))).max()) for columns in parts)
        return min(filter(None, sizes), default=1)

    def share_out(self, before: Played, distance: float, max_turn: float | None) -> None:
        some = spread(np.arange(before.world.shape[-1]), _FRAMES_FOR_LEVERS)
        world, own = (matrices[..., some] for matrices in before)
        places = self._points.places(world)
        for found in self._properties:
            column = self._points.columns[found.target]
            reach = np.linalg.norm(places[self.followers[found.target]] - world[column, :, 3:, :], axis=1).max()
            size, scale = (np.linalg.norm(part[column, :, :3], axis=0) for part in (world, own))
            # How far the furthest point that follows it moves, for a unit of error.
            lever = {
                "location": size.max() / max(scale.max(), _TINY),
                "scale": reach / max(scale.min(axis=0).max(), _TINY),
            }.get(found.name, reach)
            lever = max(float(np.nan_to_num(lever, nan=1, posinf=1)), _TINY)
            allowed = _FIRST_SHARE * distance / np.sqrt(1 + self._lengths[found.target]) / lever
            if found.samples.mode:
                allowed = min(allowed, _MAX_TURN, 0.98 * (max_turn or np.inf))
            found.samples = replace(found.samples, allowed=np.full(len(found.samples.times), allowed))

    def tighten(self, frames: Array, excess: Array, margin: float) -> list[Property]:
        """Where a point strays `excess` times the distance, all that move it must do better by that and `margin`.

        Returns the properties whose fits no longer do.
        """
        changed = []
        for found in (found for found in self._properties if found.keys):
            own = excess[self.followers[found.target]].max(axis=0)
            if not (over := own > 1).any():
                continue
            samples, errors = found.samples, errors_of(found.samples, found.fitted_values)
            allowed, at = np.array(samples.allowed), found.samples_at(frames[over])
            np.minimum.at(allowed, at, np.maximum(errors[at], _SMALL * allowed[at]) * margin / own[over])
            found.samples = replace(samples, allowed=allowed, start=found.fit.keys.times)
            changed += [found] if (errors > allowed).any() else []
        return changed
