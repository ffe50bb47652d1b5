"""One bake from its samples to its keys: of the scene as it plays, or of each action alone."""

from dataclasses import replace

from ...blender import history
from ...blender.journal import Journal
from ...blender.pose import Pose
from ...blender.target import Target
from ...index.file import FileIndex
from ...options import Options
from ...replay.recording import Recorder, compare
from ...report import SceneDifference, TargetResult
from ...steps import Steps, stage
from ..common.change import make_lasting
from ..common.dependants import Dependants
from ..common.surroundings import follow_in_keying_sets
from ..common.verify import Replay
from .clips import playing, rest_pose
from .keys import KeyPlanner
from .model import BakeTarget, Clip
from .proposal import choose_visual, frames_to_check, refuse_for_live_constraints, verify, watch
from .sampling import sample
from .summary import action_rows, warn_of_scene, with_notes
from .write import write_clip, write_settings

Rows = dict[BakeTarget, TargetResult]
Outcome = tuple[Rows, SceneDifference | None]


class Run:
    def __init__(
        self, clips: list[Clip], scene: Clip, index: FileIndex, dependants: Dependants, options: Options
    ) -> None:
        """`scene` has all the targets, over the frames that the scene plays."""
        self._clips, self._scene, self._targets, self._rest = clips, scene, scene.targets, rest_pose(clips)
        self._index, self._dependants, self._options = index, dependants, options
        going_ahead = [baked.target for baked in scene.targets if not baked.skip]
        going_ahead += [Target.of(obj) for obj in dict.fromkeys(obj for clip in clips for obj in clip.channelbags)]
        self._replay = Replay(index, going_ahead, options.radians) if options.verify else None

    def bake_scene(self) -> Steps[Outcome]:
        replay, scene = self._replay, self._scene
        recorder = None
        if replay and not self._clips[0].on_screen:
            recorder = replay.recorder(scene.frames_at(frames_to_check(scene, replay, self._index)))
        planner = yield from self._plan(recorder)
        if replay and recorder:
            # Most bakes hold at once, and the scene itself shows that sooner than two sandboxes do.
            before = recorder.finish()
            with Journal() as journal:
                rows = self._write(journal)
                if rows and (seen := replay.holds(before, watch(replay, scene, before.frames, self._rest))):
                    yield 1
                    return rows, seen
                journal.roll_back()
        seen = yield from self._verify(planner)
        with Journal() as journal:
            rows = self._write(journal)
            yield 1
        return rows, seen

    def bake_actions(self) -> Steps[Outcome]:
        replay, scene = self._replay, self._scene
        planner = yield from self._plan(None)
        before = replay and watch(
            replay, scene, scene.frames_at(frames_to_check(scene, replay, self._index)), self._rest
        )
        seen = yield from self._verify(planner)
        with Journal() as journal:
            rows = self._write(journal)
            if replay and before:
                warn_of_scene(rows, compare(before, watch(replay, scene, before.frames, Pose(()))), replay.limit)
            yield 1
        return rows, seen

    def _plan(self, recorder: Recorder | None) -> Steps[KeyPlanner]:
        """`recorder` looks on while the clips are sampled."""
        clips, targets = self._clips, self._targets
        for done, clip in enumerate(clips):
            yield from stage(self._sample(clip, recorder), 0.6 * done / len(clips), 0.6 * (done + 1) / len(clips))
        choose_visual(targets, clips, self._index)
        refuse_for_live_constraints(targets, self._dependants)
        planner = KeyPlanner(clips, self._index, self._options)
        planner.update()
        # Planning can refuse a target, which leaves the constraints of its group on.
        refuse_for_live_constraints(targets, self._dependants)
        planner.update()
        yield 0.7
        return planner

    def _sample(self, clip: Clip, recorder: Recorder | None) -> Steps[None]:
        with playing(clip, self._rest):
            yield from sample(clip, self._index, self._options.radians, recorder)

    def _verify(self, planner: KeyPlanner) -> Steps[SceneDifference | None]:
        if not self._replay or not any(baked.is_active for baked in self._targets):
            return None
        steps = verify(self._clips, self._targets, planner, self._rest, self._index, self._replay)
        seen = yield from stage(steps, 0.7, 0.95)
        planner.update()
        return seen

    def _write(self, journal: Journal) -> Rows:
        clips, index, targets = self._clips, self._index, [baked for baked in self._targets if baked.is_active]
        rows = {baked: told.result("baked") for baked, told in with_notes(targets, clips, index).items()}
        for clip in clips:
            if not (own := [baked for baked in clip.targets if baked in rows]):
                continue
            active = {obj: obj.animation_data and obj.animation_data.action for obj in clip.objects}
            written = write_clip(journal, clip, own, index)
            for obj in written:
                if (old := clip.action or active[obj]) and not old.library:
                    journal.set(old, "use_fake_user", True)
            for baked in own:
                rows[baked] = replace(rows[baked], actions=(*rows[baked].actions, *action_rows(baked, clip, written)))
        muted = write_settings(journal, targets, clips, index)
        for baked in targets:
            make_lasting(journal, baked, index.rights)
            if muted[baked]:
                history.record_muted(journal, baked.target.struct, muted[baked])
        follow_in_keying_sets(journal, targets)
        return rows
