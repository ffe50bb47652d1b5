"""What scripts call. Nothing here needs a selection, a mode or a window.

`targets` is any iterable of Objects and PoseBones; an armature Object stands for its own
rotation, not its bones'. `tolerance` is in degrees. `progress` is called with the share
done, from 0 to 1. Any exception, one raised by `progress` too, leaves the file as it was.
`verify` plays the scene before and after, and skips the targets that would move something.

The names in `__all__` are public. The rest serves the panel and the command line.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import bpy
from bpy.types import Object, PoseBone
from numpy.typing import ArrayLike

from .blender.linking import overridden_objects
from .blender.target import targets_in, targets_of
from .core.forms import MODES
from .operations import bake as baking
from .operations import check as checking
from .operations import convert as converting
from .operations import key_matrices as keying
from .operations import loosen as loosening
from .operations import reduce as reducing
from .operations import repair as repairing
from .operations.convert.model import Decision as Decision
from .operations.convert.survey import survey as survey
from .operations.diff import Motion as Motion
from .operations.diff import Worst as Worst
from .operations.diff import compare_motion as compare_motion
from .operations.diff import motion_key_times as motion_key_times
from .options import BAKED_ACTIONS, DEFAULT_TOLERANCE, SPACES, TARGET_MODES, Options, choice, positive_distance
from .report import Finding, Report, Skip
from .steps import Progress, Steps, finish

__all__ = [
    "analyze",
    "bake",
    "check",
    "convert",
    "everything",
    "key_matrices",
    "loosen",
    "reduce",
    "repair_flips",
    "revive",
]

Targets = Iterable[Object | PoseBone]


def convert(
    targets: Targets,
    *,
    mode: str = "QUATERNION",
    tolerance: float = DEFAULT_TOLERANCE,
    keys: str = "FITTED",
    progress: Progress | None = None,
    verify: bool = True,
) -> Report:
    """Change the targets' rotation mode, in every action that they can play, keeping the motion.

    `mode` is one of Blender's rotation modes, or "BEST_EULER" for the order that keeps each
    target furthest from gimbal lock. `keys` is "FITTED" (the source's keys plus those that the
    tolerance needs), "POSES" (the source's keys with automatic handles), "SOURCE" or
    "EVERY_FRAME". A target whose motion cannot be kept is left untouched, and its row says why.
    """
    return finish(convert_steps(targets, Options(mode, tolerance, keys, verify)), progress)


def analyze(
    targets: Targets,
    *,
    mode: str = "QUATERNION",
    tolerance: float = DEFAULT_TOLERANCE,
    keys: str = "FITTED",
    progress: Progress | None = None,
    verify: bool = True,
) -> Report:
    """The report that `convert` would give, with nothing changed."""
    return finish(convert_steps(targets, Options(mode, tolerance, keys, verify), dry_run=True), progress)


def bake(
    targets: Targets,
    *,
    frame_start: int | None = None,
    frame_end: int | None = None,
    current_frame: bool = False,
    tolerance: float = DEFAULT_TOLERANCE,
    keys: str = "FITTED",
    progress: Progress | None = None,
    actions: str = "SCENE",
    verify: bool = True,
) -> Report:
    """Key the rotation that the scene shows (NLA, drivers, constraints, IK, rigid bodies) in a new action.

    The range defaults to the scene's. With `current_frame`, only the pose on screen is keyed. With
    `actions="ALL"`, each action that the targets can play is baked alone, over its own range.
    Baked constraints and drivers are muted, and the old actions stay in the file.
    """
    options = Options("QUATERNION", tolerance, keys, verify)
    return finish(bake_steps(targets, options, (frame_start, frame_end), current_frame, actions), progress)


def repair_flips(
    targets: Targets, *, euler: bool = False, verify: bool = True, progress: Progress | None = None
) -> Report:
    """Put each quaternion key, and with `euler` each flipped Euler key, the short way from the last.

    No keyed pose moves, and the mode stays.
    """
    return finish(repair_steps(targets, euler, verify), progress)


def loosen(targets: Targets, *, progress: Progress | None = None) -> Report:
    """Remove the keys that a conversion added, and make the handles automatic. The motion between keys changes."""
    return finish(loosen_steps(targets), progress)


def revive(
    targets: Targets,
    *,
    from_mode: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    keys: str = "FITTED",
    progress: Progress | None = None,
) -> Report:
    """Convert curves that were keyed in `from_mode` to the mode that their target has now.

    `from_mode` may be left out where RotQuat recorded it, or where the curves leave no doubt.
    """
    return finish(revive_steps(targets, from_mode, Options(tolerance=tolerance, keys=keys)), progress)


def reduce(
    targets: Targets, *, distance: float | None = None, tolerance: float | None = None, progress: Progress | None = None
) -> Report:
    """Thin the targets' keys in the active action, into a copy named `NAME Reduced`.

    No bone's head or tip and no corner of an object's bounds strays further than `distance`, in scene
    units; by default a thousandth of the rig's size. `tolerance` also bounds each rotation.
    """
    return finish(reduce_steps(targets, distance, tolerance), progress)


def key_matrices(
    target: Object | PoseBone,
    frames: ArrayLike,
    matrices: Any,
    *,
    space: str = "LOCAL",
    tolerance: float = DEFAULT_TOLERANCE,
    keys: str = "FITTED",
    row_vectors: bool = False,
    progress: Progress | None = None,
) -> Report:
    """Key quaternions from matrices (n, 3, 3), or location and scale too from (n, 4, 4), in the active action.

    `space` is "LOCAL", "POSE" or "WORLD". Keys outside the frames stay. A target in another mode is
    converted first, in all its actions.
    """
    if not isinstance(target, Object | PoseBone):
        raise TypeError(f"target must be one Object or PoseBone, got {type(target).__name__}")
    (found,), options = targets_of([target]), _sampled(Options(tolerance=tolerance, keys=keys), "matrices have")
    given = keying.checked(frames, matrices, row_vectors)
    steps = keying.key_matrices(found, given, choice("space", space, SPACES), options, converting.convert)
    return finish(steps, progress)


def check(targets: Targets, *, mode: str = "QUATERNION") -> list[Finding]:
    """Wrong modes, quaternion flips, and curves and poses that no longer play. Changes nothing."""
    return checking.check(targets_of(targets), choice("mode", mode, TARGET_MODES))


def everything(objects: Iterable[Object] | None = None) -> list[Object | PoseBone]:
    """The given objects, or all in the file, each followed by its pose bones.

    All means without the linked originals of overrides, unless a scene shows them too.
    """
    if objects is None:
        hidden = overridden_objects()
        hidden.difference_update(
            obj for scene in bpy.data.scenes if hidden and not scene.library for obj in scene.objects
        )
        objects = [obj for obj in bpy.data.objects if obj not in hidden]
    return [target.struct for obj in objects for target in targets_in(obj)]


def convert_steps(
    targets: Targets, options: Options, dry_run: bool = False, decision: Decision | None = None
) -> Steps[Report]:
    return converting.convert(targets_of(targets), options, dry_run, decision)


def bake_steps(
    targets: Targets,
    options: Options,
    ends: tuple[int | None, int | None],
    current_frame: bool,
    actions: str,
    held: Mapping[Any, Skip] | None = None,
) -> Steps[Report]:
    all_actions = choice("actions", actions, BAKED_ACTIONS) == "ALL"
    options, frames = _sampled(options, "a bake has"), baking.frames_to_bake(*ends, current_frame, all_actions)
    return baking.bake(targets_of(targets), frames, current_frame, all_actions, options, held or {})


def repair_steps(targets: Targets, euler: bool, verify: bool) -> Steps[Report]:
    return repairing.repair_flips(targets_of(targets), euler, Options(verify=verify))


def loosen_steps(targets: Targets) -> Steps[Report]:
    return loosening.loosen(targets_of(targets))


def revive_steps(targets: Targets, from_mode: str | None, options: Options) -> Steps[Report]:
    return converting.revive(
        targets_of(targets), None if from_mode is None else choice("from_mode", from_mode, MODES), options
    )


def reduce_steps(targets: Targets, distance: float | None, tolerance: float | None) -> Steps[Report]:
    limit = None if distance is None else positive_distance(distance)
    return reducing.reduce(targets_of(targets), limit, None if tolerance is None else Options(tolerance=tolerance))


def _sampled(options: Options, subject: str) -> Options:
    if options.keys not in ("FITTED", "EVERY_FRAME"):
        raise ValueError(f"{subject} no source keys; keys must be FITTED or EVERY_FRAME")
    return options
