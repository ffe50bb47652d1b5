"""Fits the properties, and fits them again more closely wherever a point strays too far."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...blender.target import Target
from ...core.arrays import Array
from ...core.fitting import fit_samples
from ...core.fitting.samples import FULL_EFFORT, values_of
from ...index.file import FileIndex
from ...options import Options
from ...replay.frames import MAX_FRAMES
from ...replay.sandbox import Sandbox
from ...report import Distance
from ...steps import Steps, finish, stage
from ..common.verify import Replay
from .budget import Budget
from .channels import Property
from .forecast import Forecast
from .points import Played, Points
from .write import write

_DEFAULT_SHARE = 1e-3  # Of the rig's size.
_FORECAST_AIM = 0.995  # Of the distance; the rest is for rounding.
_FORECAST_ROUNDS, _THRIFTY_ROUNDS, _THRIFTY_EFFORT = 24, 9, 8  # The first rounds also take keys away again.
_PLAYED_ROUNDS = 32
_WATCHED = 0.75  # Of the distance. Between full plays, only frames this close to it are played.


@dataclass(frozen=True)
class Thinned:
    worst: Distance  # As the replay saw it.
    causes: set[Target]  # Those whose keys move the worst point.
    unstable: dict[Target, Target]  # For a target, something after it that does not play the same way twice.


def thin(properties: list[Property], index: FileIndex, distance: float | None, turn: Options | None) -> Steps[Thinned]:
    """Gives each property its fit."""
    thinning = _Thinning(properties, index)
    before = yield from stage(thinning.play_as_it_is(), 0, 0.15)
    limit = distance or _DEFAULT_SHARE * thinning.budget.size(before.world)
    thinning.budget.share_out(before, limit, turn.radians if turn else None)
    _fit(properties, FULL_EFFORT)
    yield from stage(thinning.follow_forecast(before, limit), 0.3, 0.8)
    return (yield from stage(thinning.follow_replay(before, limit), 0.8, 1))


class _Thinning:
    def __init__(self, properties: list[Property], index: FileIndex) -> None:
        self._properties, self._frames = properties, _frames(properties)
        self._replay = Replay(index, [found.target for found in properties], 0)
        self._points = Points(self._replay.objects)
        self.budget = Budget(properties, self._points, index.inputs)

    def _unsolo(self, box: Sandbox) -> None:
        """A solo track silences the action that is being thinned."""
        for obj in {found.target.obj for found in self._properties}:
            for track in (track for track in box.twin(obj).animation_data.nla_tracks if track.is_solo):
                track.is_solo = False

    def _write(self, box: Sandbox) -> None:
        write(box.writer(), self._properties, box.twin)

    def play_as_it_is(self, rows: Array | slice = slice(None)) -> Steps[Played]:
        with self._replay.sandbox(self._unsolo) as box:
            return (yield from self._points.play(box, self._frames[rows]))

    def follow_forecast(self, before: Played, limit: float) -> Steps[None]:
        """Rounds are cheap here, so the cuts are gentle: a sharp one costs keys that were not needed."""
        forecast = Forecast(self._properties, self._points, before, self._frames)
        for attempt in range(_FORECAST_ROUNDS):
            yield attempt / _FORECAST_ROUNDS
            excess = self._points.distances(before.world, forecast.world()) / (_FORECAST_AIM * limit)
            if excess.max() <= 1:
                return
            tightened = self.budget.tighten(self._frames, excess**0.75, 0.98 ** (1 + attempt))
            _fit(tightened, _THRIFTY_EFFORT if attempt < _THRIFTY_ROUNDS else 0)

    def follow_replay(self, before: Played, limit: float) -> Steps[Thinned]:
        """One round, unless constraints or drivers magnify the errors."""
        points, frames = self._points, self._frames
        distances, rows, done = np.zeros((len(points.targets), len(frames)), np.float32), np.arange(len(frames)), 0.0
        unstable = np.empty(0, int)
        for attempt in range(_PLAYED_ROUNDS + 1):
            with self._replay.sandbox(self._unsolo, self._write) as box:
                after = yield from stage(points.play(box, frames[rows]), done, done := (done + 1) / 2)
            distances[:, rows] = points.distances(before.world[..., rows], after.world)
            if attempt == 0 and distances.max() > limit:
                unstable = self._unstable(before, distances, limit)
            distances[unstable] = 0
            holds = distances.max() <= limit
            if (holds and len(rows) == len(frames)) or attempt == _PLAYED_ROUNDS:
                break
            # When many rounds have not helped, something other than a known input moves the point.
            excess = distances if attempt < _PLAYED_ROUNDS / 2 else np.broadcast_to(distances.max(0), distances.shape)
            _fit(self.budget.tighten(frames, excess / limit, 0.95 ** (1 + attempt)), 0)
            is_last = holds or attempt + 1 == _PLAYED_ROUNDS
            rows = np.flatnonzero(is_last | (distances.max(axis=0) > _WATCHED * limit))
        column, row = np.unravel_index(distances.argmax(), distances.shape)
        target = points.targets[column]
        worst = Distance(float(distances[column, row]), limit, target.obj.name, target.bone_name, float(frames[row]))
        followers = self.budget.followers
        causes = {source for source, columns in followers.items() if column in columns} or set(followers)
        if not len(unstable):
            return Thinned(worst, causes, {})
        source = next((source for source in followers if unstable[0] in followers[source]), next(iter(followers)))
        return Thinned(worst, causes, {source: points.targets[unstable[0]]})

    def _unstable(self, before: Played, distances: Array, limit: float) -> Array:
        """The points that stray with nothing changed, when the worst frames are played again and backwards."""
        rows = np.sort(np.argsort(-distances.max(axis=0))[:MAX_FRAMES])[::-1]
        again = self._points.distances(before.world[..., rows], finish(self.play_as_it_is(rows)).world)
        return np.flatnonzero(again.max(axis=1) > limit / 4)


def _frames(properties: list[Property]) -> Array:
    """Those of the keys; with a loop, the scene's too."""
    frames = [found.samples.times for found in properties]
    if any(found.samples.loops for found in properties):
        frames.append(np.arange(bpy.context.scene.frame_start, bpy.context.scene.frame_end + 1.0))
    return np.unique(np.concatenate(frames))


def _fit(properties: list[Property], effort: int) -> None:
    for found, fit in zip(properties, fit_samples([found.samples for found in properties], effort), strict=True):
        found.fit, found.fitted_values = fit, values_of(found.samples, fit.keys)
