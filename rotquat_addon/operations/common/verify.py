"""Tries a proposal in a sandbox and plays it, until nothing moves that should not."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...blender.target import Place, Target
from ...core.arrays import Array
from ...index.drivers import DriverRef, sources_of
from ...index.file import FileIndex
from ...replay.blame import find_causes
from ...replay.recording import Difference, Recorder, Recording, Value, compare
from ...replay.sandbox import Sandbox, sandbox
from ...report import SceneDifference, some_names
from ...steps import Steps, finish, stage
from .subjects import Subjects

_ALLOWANCE = 5  # Times the tolerance, since parents and IK add up and magnify each target's own error.
_LEAST_LIMIT = math.radians(0.02)  # IK does not settle closer than about this.
_NUDGES, _NUDGE_SHARE = 4, 1 / 40  # Of the limit: twice the error of the tightest fit.
_BLAME_FRAMES = 4


@dataclass(frozen=True)
class Movement:
    """The worst of what one target's change moved."""

    place: Place
    radians: float
    frame: float
    is_own: bool = False  # Its own rotation channels play differently.
    drivers: tuple[DriverRef, ...] = ()  # Those whose values changed.

    @property
    def amount(self) -> str:
        size = f"{self.radians:.0%} of its range" if self.place.path else f"{math.degrees(self.radians):.3g}°"
        return f"by {size} at frame {self.frame:g}"

    def __str__(self) -> str:
        return f"{self.place} would {'change' if self.place.path else 'move'} {self.amount}."


class Proposal(ABC):
    """What an operation means to write, and what it can do when that moves something."""

    own_limit = math.inf  # How far a target's own rotation may stray, in radians.
    is_stand_in = False  # Whether `write` now gives closer keys than the operation will.

    @abstractmethod
    def targets(self) -> list[Target]:
        """Those that are still to be changed."""

    @abstractmethod
    def write(self, box: Sandbox, targets: Sequence[Target]) -> None: ...

    @abstractmethod
    def take_back(self, target: Target, movement: Movement) -> None:
        """Skip the target, or change it some other way."""

    @abstractmethod
    def warn(self, target: Target, code: str, cause: str) -> None: ...

    def prepare(self, box: Sandbox) -> None:  # noqa: B027
        """What the scene is to be like both before and after."""

    def tighten(self, targets: Sequence[Target]) -> bool:
        """Fit these more closely; False if none can be."""
        return False

    def relax(self) -> None:  # noqa: B027
        """Undo all tightening."""

    def excused(self, before: Recording, after: Recording) -> dict[Target, Array]:
        """For some targets, the frames on which their motion is meant to change."""
        return {}


def scene_limit(tolerance: float) -> float:
    """How far anything in the scene may move, in radians."""
    return max(_ALLOWANCE * tolerance, _LEAST_LIMIT)


class Replay:
    def __init__(self, index: FileIndex, targets: Sequence[Target], tolerance: float, all_lone: bool = True) -> None:
        self._index, self.limit = index, scene_limit(tolerance)
        self.subjects = Subjects(index, targets, all_lone)
        self.objects, self._drivers = self.subjects.objects, self.subjects.drivers
        self._watched = [(place, ref.owner, ref.curve) for place, ref in self._drivers.items()]
        self._objects_by_name = {obj.name_full: obj for obj in self.objects}

    @contextmanager
    def sandbox(self, *writes: Callable[[Sandbox], object]) -> Iterator[Sandbox]:
        with sandbox(self.objects, self._watched, self.subjects.has_scripts) as box:
            _write_all(box, writes)
            yield box

    def record(self, frames: Array, *writes: Callable[[Sandbox], object]) -> Steps[Recording]:
        with self.sandbox(*writes) as box:
            return (yield from box.record(frames))

    def recorder(self, frames: Array) -> Recorder:
        """For the same subjects, as the user's own scene plays them."""
        values = [
            Value(place, ref.owner, ref.curve.data_path, ref.curve.array_index)
            for place, ref in self._drivers.items()
            if not ref.curve.mute
        ]
        return Recorder(frames, self._objects_by_name, values)

    def holds(self, before: Recording, after: Recording) -> SceneDifference | None:
        """The worst difference, if that is within the limit."""
        difference = compare(before, after)
        return _worst(difference, np.array(True)) if difference.scene.max(initial=0) <= self.limit else None

    def verify(self, proposal: Proposal, frames: Array, shown: Array | None = None) -> Steps[SceneDifference | None]:
        """Only differences on the frames that are `shown` (a mask) count against a target."""
        before = yield from stage(self.record(frames, proposal.prepare), 0, 0.4)
        unstable: set[Place] = set()
        done, as_written, shown = 0.4, None, np.ones(len(frames), bool) if shown is None else shown
        while targets := proposal.targets():
            steps = self.record(frames, proposal.prepare, partial(proposal.write, targets=targets))
            after = yield from stage(steps, done, done := (done + 1) / 2)
            difference = self._unexcused(compare(before, after), proposal, partial(proposal.excused, before, after))
            as_written = as_written if proposal.is_stand_in else difference
            counted = shown[:, None] & [place not in unstable for place in difference.places]
            strayed = self._strayed(replace(difference, own=difference.own * shown[:, None]), proposal, targets)
            moved = replace(difference, scene=np.where(counted & (difference.scene > self.limit), difference.scene, 0))
            if not strayed and not moved.scene.any():
                self._warn(proposal, targets, difference, unstable)
                return _worst(as_written or difference, counted)
            suspects = self._suspects(_flagged(moved), targets)
            if proposal.tighten([*strayed, *suspects]):
                continue
            if not strayed and (found := self._unstable(proposal, before, moved, suspects or targets)):
                unstable |= found
            else:
                causes = strayed or self._causes(proposal, moved, suspects, targets)
                if proposal.tighten(list(causes)):
                    continue
                for target, movement in causes.items():
                    proposal.take_back(target, movement)
                unstable.update([] if causes else _flagged(moved))  # They do not even move the same way twice.
            proposal.relax()
        return None

    def _sources(self, place: Place) -> list[Target]:
        if place.path:
            return list(sources_of(self._drivers[place]))
        return [Target.at(self._objects_by_name[place.block], place.bone or "")]

    def _suspects(self, places: Sequence[Place], targets: Sequence[Target]) -> list[Target]:
        changed = set(targets)
        upstream = self._index.inputs.upstream(source for place in places for source in self._sources(place))
        return [target for target in upstream if target in changed]

    def _unexcused(
        self, difference: Difference, proposal: Proposal, excused: Callable[[], dict[Target, Array]]
    ) -> Difference:
        """Without what moves on frames where something that it follows is meant to."""
        over = (difference.scene > self.limit).any(axis=0) | (difference.own > proposal.own_limit).any(axis=0)
        masks = excused() if over.any() else {}
        for column in np.flatnonzero(over).tolist() if masks else ():
            sources = self._sources(difference.places[column])
            for target in masks.keys() & self._index.inputs.upstream(sources).keys():
                difference.scene[masks[target], column] = 0
                difference.own[masks[target] & (target in sources), column] = 0
        return difference

    def _strayed(self, difference: Difference, proposal: Proposal, targets: Sequence[Target]) -> dict[Target, Movement]:
        columns = np.flatnonzero((difference.own > proposal.own_limit).any(axis=0)).tolist()
        changed = {target.place: target for target in targets} if columns else {}
        return {
            changed[place]: replace(_movement(difference, difference.own, [column]), is_own=True)
            for column in columns
            if (place := difference.places[column]) in changed
        }

    def _unstable(self, proposal: Proposal, before: Recording, moved: Difference, targets: list[Target]) -> set[Place]:
        """What moves as well when nothing is converted, and the targets are only turned a hair."""
        shaken = np.zeros(moved.scene.shape, bool)
        for seed in range(_NUDGES):
            nudge = partial(Sandbox.nudge, targets=targets, radians=self.limit * _NUDGE_SHARE, seed=seed)
            nudged = compare(before, finish(self.record(before.frames, proposal.prepare, nudge)))
            shaken |= nudged.scene[:, _columns(nudged, moved.places)] > self.limit / 2
        # An angle that wraps is unstable on one frame, but wrong on all the others.
        mostly = 2 * (shaken & (moved.scene > 0)).sum(axis=0) >= np.maximum((moved.scene > 0).sum(axis=0), 1)
        return {moved.places[column] for column in np.flatnonzero(mostly).tolist()}

    def _causes(
        self, proposal: Proposal, moved: Difference, suspects: list[Target], targets: list[Target]
    ) -> dict[Target, Movement]:
        rows = np.sort(np.argsort(-np.sqrt(moved.scene).sum(axis=1), kind="stable")[:_BLAME_FRAMES])
        before = finish(self.record(moved.frames[rows], proposal.prepare))
        flagged = np.flatnonzero(moved.scene[rows].any(axis=0))

        def moves(some: Sequence[Target], columns: Array) -> Array:
            after = finish(self.record(before.frames, proposal.prepare, partial(proposal.write, targets=some)))
            trial, places = compare(before, after), [moved.places[column] for column in columns.tolist()]
            over = trial.scene[:, _columns(trial, places)] > self.limit / 2
            return np.asarray((over & (moved.scene[rows][:, columns] > 0)).any(axis=0))

        for group in filter(None, (suspects, targets)):
            if len(columns := flagged[moves(group, flagged)]):
                causes = find_causes(group, partial(moves, columns=columns))
                return {target: self._explained(moved, columns[things].tolist()) for target, things in causes.items()}
        return {}

    def _explained(self, moved: Difference, columns: list[int]) -> Movement:
        """A driver is named before what it drives."""
        driven = [column for column in columns if moved.places[column].path]
        drivers = tuple(self._drivers[moved.places[column]] for column in driven)
        return replace(_movement(moved, moved.scene, driven or columns), drivers=drivers)

    def _warn(self, proposal: Proposal, targets: list[Target], difference: Difference, unstable: set[Place]) -> None:
        for target, movement in self._strayed(difference, proposal, targets).items():
            cause = f"Its NLA strips blend differently, {movement.amount}, which no scene shows."
            proposal.warn(target, "outside_range", cause)
        over: Any = (difference.scene > self.limit).any(axis=0)
        columns = [column for column, place in enumerate(difference.places) if place in unstable and over[column]]
        by_target = defaultdict(list)
        for column in [c for c in columns if not self._follows(difference.places[c], unstable)] or columns[:1]:
            for suspect in self._suspects([difference.places[column]], targets)[:1]:
                by_target[suspect].append(column)
        for target, own in by_target.items():
            movement = _movement(difference, difference.scene, own)
            places = [difference.places[column] for column in own if difference.places[column] != movement.place]
            others = f", and so do {some_names(p.path or p.bone or p.block for p in places)}" if places else ""
            proposal.warn(target, "unstable", f"{movement.place} moves {movement.amount}{others}.")

    def _follows(self, place: Place, others: set[Place]) -> bool:
        sources = self._sources(place)
        return any(t.place in others for t in (sources if place.path else self._index.inputs.direct(sources[0])))


def _write_all(box: Sandbox, writes: Sequence[Callable[[Sandbox], object]]) -> None:
    for write in writes:
        write(box)


def _flagged(moved: Difference) -> list[Place]:
    return [moved.places[column] for column in np.flatnonzero(moved.scene.any(axis=0)).tolist()]


def _columns(difference: Difference, places: Sequence[Place]) -> list[int]:
    column = {place: index for index, place in enumerate(difference.places)}
    return [column[place] for place in places]


def _movement(difference: Difference, amounts: Array, columns: list[int]) -> Movement:
    radians, place, frame = replace(
        difference, places=[difference.places[c] for c in columns], scene=amounts[:, columns]
    ).worst()
    return Movement(place, radians, frame)


def _worst(difference: Difference, counted: Array) -> SceneDifference:
    radians, place, frame = replace(difference, scene=difference.scene * counted).worst()
    return SceneDifference(math.degrees(radians), *place, frame, len(difference.frames))
