"""What a publish gate objects to."""

from collections.abc import Iterator

from ..blender.results import library_of
from ..blender.target import Target, is_euler
from ..index.file import FileIndex
from ..index.flips import flips_of
from ..index.silent import has_stale_pose, is_only_reordered, library_changed, stale_curves
from ..options import BEST_EULER
from ..report import Finding, describe_flips


def check(targets: list[Target], mode: str) -> list[Finding]:
    index = FileIndex()
    flips = flips_of(targets, index.actions, euler=False)

    def faults(target: Target) -> Iterator[tuple[str, str | None, str]]:
        if target.mode != mode and not (mode == BEST_EULER and is_euler(target.mode)):
            yield "wrong_mode", None, f"rotation mode is {target.mode}, not {mode}"
        for flipped in flips.get(target, ()):
            yield "quaternion_flip", flipped.channelbag.action.name, describe_flips(flipped.summary())
        for channelbag, name in stale_curves(target, index.actions):
            action = channelbag.action.name
            yield "stale_curves", action, f"{action}: {name} curves do not play in {target.mode}"
        for old in library_changed(target):
            if not is_only_reordered(target, old) and has_stale_pose(target, old):
                yield "stale_pose", None, f"its pose was set in {old}, which its library has left"

    return [
        Finding(code, target.obj.name, target.bone_name, action, message, library_of(target))
        for target in targets
        for code, action, message in faults(target)
    ]
