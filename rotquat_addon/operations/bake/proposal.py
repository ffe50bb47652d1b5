"""A bake, as the replay tries it."""

from collections.abc import Sequence

import numpy as np

from ...blender.pose import Pose
from ...blender.target import Target
from ...core.arrays import Array
from ...index.file import FileIndex
from ...replay.frames import spread
from ...replay.recording import Recording, compare
from ...replay.sandbox import Sandbox
from ...report import SceneDifference
from ...steps import Steps, finish, stage
from ..common.dependants import Dependants
from ..common.frames import telling_frames
from ..common.verify import Movement, Proposal, Replay
from .clips import play_alone, playing
from .keys import TIGHTNESS, KeyPlanner
from .model import BakeTarget, Clip
from .sampling import player
from .write import write_clip, write_settings

_LEAST_FRAMES = 8


def choose_visual(targets: list[BakeTarget], clips: list[Clip], index: FileIndex) -> None:
    """Constraints are baked in wherever keys can stand in for them, for a whole group or not at all."""
    unfit = {baked for clip in clips for baked, motion in clip.motions.items() if motion.visual is None}
    unfit.update(baked for baked in targets if baked.skip or baked.target in index.drivers.raw)
    verdicts: dict[int, bool] = {}
    for baked in (baked for baked in targets if baked.is_constrained):
        group = baked.group or [baked]
        key = id(baked.group or baked)
        baked.is_visual = verdicts[key] = verdicts[key] if key in verdicts else unfit.isdisjoint(group)


def refuse_for_live_constraints(targets: list[BakeTarget], dependants: Dependants) -> None:
    """What stays on must not need the old mode. A refusal can leave more on, so this goes on until none does."""
    while True:
        active = [baked for baked in targets if baked.is_active]
        freed = {baked.target for baked in active if baked.is_visual}
        muted = {constraint for baked in active if baked.is_visual for constraint in baked.constraints}
        for baked in (baked for baked in active if baked.mode != baked.old_mode):
            for owner, reason in dependants.needing_order(baked):
                if owner not in freed:
                    baked.refuse("constraint_needs_order", reason)
            for user in baked.users:
                if user.kind == "constraint" and not user.struct.mute and user.struct not in muted:
                    baked.refuse(
                        "bake_differs", f'The Action constraint "{user.struct.name}" stays on and needs its mode.'
                    )
        broken = [baked for baked in targets if baked.skip and baked.is_visual]
        if not broken:
            return
        for baked in broken:
            _leave_constraints_on(baked)


def _leave_constraints_on(baked: BakeTarget) -> None:
    for member in baked.group or [baked]:
        member.is_visual = False


def frames_to_check(clip: Clip, replay: Replay, index: FileIndex) -> Array:
    """As times of the clip's keys. The fit has seen every frame, so a short clip gets by with a third of them."""
    likely = telling_frames(index, replay.objects, (clip.times[0], clip.times[-1]), other_keys=bool(clip.action))
    times = clip.times.take(np.searchsorted(clip.times, likely), mode="clip")
    return spread(times, max(len(clip.times) // 3, _LEAST_FRAMES))


def watch(replay: Replay, clip: Clip, frames: Array, rest: Pose) -> Recording:
    with playing(clip, rest):
        return finish(replay.recorder(frames).play(player(clip)))


def verify(
    clips: list[Clip], targets: list[BakeTarget], planner: KeyPlanner, rest: Pose, index: FileIndex, replay: Replay
) -> Steps[SceneDifference | None]:
    """What one clip takes back changes the others, so they are all played until that stops."""
    done = 0.0
    while True:
        state, seen = [(baked.is_active, baked.is_visual) for baked in targets], []
        for clip in clips:
            steps = replay.verify(
                _Bake(clip, targets, planner, rest, index, replay), frames_to_check(clip, replay, index)
            )
            seen.append((yield from stage(steps, done, done := done + (1 - done) / (1 + len(clips)))))
        if len(clips) == 1 or state == [(baked.is_active, baked.is_visual) for baked in targets]:
            return max(filter(None, seen), key=lambda difference: difference.degrees, default=None)


class _Bake(Proposal):
    def __init__(
        self, clip: Clip, targets: list[BakeTarget], planner: KeyPlanner, rest: Pose, index: FileIndex, replay: Replay
    ) -> None:
        self._clip, self._all, self._planner, self._rest, self._index, self._replay = (
            clip,
            targets,
            planner,
            rest,
            index,
            replay,
        )
        self._by_target = {baked.target: baked for baked in clip.targets}
        self._first_tightness = {baked: baked.tightness for baked in clip.targets}
        self._unfaithful: dict[Target, Array] | None = None

    def targets(self) -> list[Target]:
        return [target for target, baked in self._by_target.items() if baked.is_active]

    def prepare(self, box: Sandbox) -> None:
        if self._clip.action:
            play_alone(box.writer(), self._clip, box.twin)

    def write(self, box: Sandbox, targets: Sequence[Target]) -> None:
        self._planner.update()
        groups = {id(baked.group or baked): baked.group or [baked] for baked in map(self._by_target.get, targets)}
        chosen = [
            member for group in groups.values() for member in group if member.is_active and member in self._clip.baked
        ]
        journal = box.writer()
        write_clip(journal, self._clip, chosen, self._index, box.twin)
        write_settings(journal, chosen, [self._clip], self._index, box.twin)

    def tighten(self, targets: Sequence[Target]) -> bool:
        loose = [baked for baked in map(self._by_target.get, targets) if baked.tightness + 1 < len(TIGHTNESS)]
        for baked in loose:
            baked.tightness += 1
        return bool(loose)

    def relax(self) -> None:
        for baked, tightness in self._first_tightness.items():
            baked.tightness = tightness

    def excused(self, before: Recording, after: Recording) -> dict[Target, Array]:
        """A sandbox has no simulations, handlers or unkeyed poses. Where that shows, it proves nothing."""
        if self._unfaithful is None:
            difference = compare(
                watch(self._replay, self._clip, self._clip.frames_at(before.frames), self._rest), before
            )
            masks = dict(zip(difference.places, (difference.scene > self._replay.limit / 5).T, strict=True))
            self._unfaithful = {t: mask for t in self._by_target if (mask := masks[t.place]).any()}
        return self._unfaithful

    def take_back(self, target: Target, movement: Movement) -> None:
        baked = self._by_target[target]
        if baked.is_visual:
            _leave_constraints_on(baked)
        else:
            baked.refuse("bake_differs", f"Baked, {movement}")
        refuse_for_live_constraints(self._all, Dependants(self._index))

    def warn(self, target: Target, code: str, cause: str) -> None:
        baked = self._by_target[target]
        if all(warning.code != code for warning in baked.warnings):
            baked.warn(code, cause)
