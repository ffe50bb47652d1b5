"""The work on one file, inside a worker."""

from dataclasses import asdict, replace
from math import inf
from pathlib import Path
from typing import Any

import bpy

from .. import api
from ..blender.results import find_target
from ..options import Options
from ..report import Report, Skip
from ..steps import finish
from .blendfile import keep_unused_data, open_file, path_of, save_file
from .inventory import bone_of, inventory, name_of, originals
from .stand_ins import stand_ins
from .tasks import FileError, Outcome, Task

_DIFF_ALLOWANCE = 10  # Times the tolerance. Errors add up along a chain of bones, and over the files of a show.


def survey(task: Task, outcome: Outcome) -> None:
    open_file(task.input, task, outcome)
    outcome.details = inventory(task)


def convert(task: Task, outcome: Outcome) -> None:
    """What the batch converts in other files is converted here too, though only in memory. So the replay
    sees the shot as it will be, and an override stores nothing that its library will have anyway."""
    libraries = _open_to_edit(task, outcome)
    targets = _chosen(task, outcome, libraries)
    with stand_ins(task.brief.get("stand_ins", [])) as extra:
        modes = _by_target(task, "modes") | {struct: entry["goal"] for struct, entry in extra.items()}
        decision = api.Decision(libraries, tuple(task.brief.get("frames", ())), _held(task), modes)
        options = Options(task.mode, task.tolerance, task.keys, task.verify)
        report = finish(api.convert_steps([*targets, *extra], options, not task.output, decision))
        rows = []
        outcome.details["rows"] = []
        for struct, row in zip([*targets, *extra], report.targets, strict=True):
            *name, bone = extra[struct]["identity"] if struct in extra else (*name_of(struct.id_data, task), row.bone)
            outcome.details["rows"].append([*name, bone, row.status, row.skip and asdict(row.skip)])
            if struct in extra:
                rows.append(replace(row, object=name[1], library=name[0]))
            elif struct.id_data.library not in libraries:
                rows.append(row)
    outcome.details["is_unstable"] = any(found.code == "unstable" for row in report.targets for found in row.warnings)
    _finish(task, outcome, replace(report, targets=tuple(rows)), bool(report.changed))


def bake(task: Task, outcome: Outcome) -> None:
    libraries = _open_to_edit(task, outcome)
    targets = [struct for struct in _chosen(task, outcome, []) if _is_own(struct, libraries)]
    options, ends = (
        Options(tolerance=task.tolerance, keys=task.keys, verify=task.verify),
        (task.frame_start, task.frame_end),
    )
    report = finish(api.bake_steps(targets, options, ends, False, task.actions, _held(task)))
    _finish(task, outcome, report, bool(report.changed))


def reduce(task: Task, outcome: Outcome) -> None:
    libraries = _open_to_edit(task, outcome)
    targets = [struct for struct in _chosen(task, outcome, []) if _is_own(struct, libraries)]
    report = api.reduce(targets, distance=task.distance, tolerance=task.max_turn)
    _finish(task, outcome, report, bool(report.changed))


def _is_own(struct: Any, libraries: list[Any]) -> bool:
    """Rather than something that another file of the batch decides."""
    obj = struct.id_data
    follows = obj.override_library and obj.override_library.is_system_override
    return (obj.override_library.reference.library if follows else obj.library) not in libraries


def _open_to_edit(task: Task, outcome: Outcome) -> list[Any]:
    """Returns the libraries that are in the batch."""
    open_file(task.input, task, outcome)
    keep_unused_data()
    return [found for found in bpy.data.libraries if path_of(found) in task.brief.get("libraries", ())]


def _finish(task: Task, outcome: Outcome, report: Report, has_changed: bool) -> None:
    outcome.report, brief = report.to_dict(), task.brief
    if not task.output:
        return
    keep_unused_data()
    in_place = task.output == task.input
    if "trial" in brief:
        save_file(Path(brief["trial"]), task, brief["trial_links"], remap=True)
    if has_changed or not in_place:
        # In place, paths stay as they are, even if the file was reached through a link.
        save_file(Path(brief["staged"]), task, brief.get("links", {}), remap=not in_place)
        outcome.details["is_staged"] = True
        saved_by, running = tuple(brief["headers"][task.input]["version"]), bpy.app.version[:2]
        if saved_by < running:
            outcome.notes.append(
                f"Saving raised the file's Blender version from {outcome.file_version} to {running[0]}.{running[1]}."
            )


def verify(task: Task, outcome: Outcome) -> None:
    """Plays the original, and then its result on the new libraries."""
    open_file(task.input, task, outcome)
    before = api.Motion(in_sandbox=True)
    open_file(task.brief["trial"], task, outcome)
    found = api.compare_motion(before, api.Motion(before, in_sandbox=True))
    own = [[place.block, place.bone, degrees] for place, degrees in found.own.items()]
    outcome.details = {"own": own, "scene": _difference("scene", found.scene, task.tolerance * _DIFF_ALLOWANCE)}


def check(task: Task, outcome: Outcome) -> None:
    open_file(task.input, task, outcome)
    findings = api.check(_chosen(task, outcome, []), mode=task.mode)
    outcome.findings = list(map(asdict, findings))
    outcome.details["files"] = [name_of(find_target(f.object, None, f.library), task)[0] for f in findings]


def diff(task: Task, outcome: Outcome) -> None:
    def load(path: str) -> None:
        try:
            open_file(path, task, outcome)
        except FileError as error:
            raise FileError(error.code, f"{path}: {error}") from None

    assert task.output
    later_keys = None
    if not task.scene_only:  # So that the first file is also sampled where only the second has keys.
        load(task.output)
        later_keys = api.motion_key_times()
    load(task.input)
    before, outcome.details["first_libraries"] = api.Motion(later_keys=later_keys), outcome.libraries
    load(task.output)
    found = api.compare_motion(before, api.Motion(before))
    views = ("action", found.action, 1), ("scene", found.scene, _DIFF_ALLOWANCE)
    outcome.differences = [_difference(view, worst, task.tolerance * n) for view, worst, n in views if worst]
    outcome.findings = [
        {
            "code": "missing",
            "object": place.block,
            "bone": place.bone,
            "action": None,
            "message": "is not in the second file",
        }
        for place in found.missing
    ]
    outcome.notes, outcome.output = list(dict.fromkeys(outcome.notes)), task.output


def _difference(view: str, found: api.Worst, limit: float) -> dict[str, Any]:
    where = {"object": found.place.block, "bone": found.place.bone, "property": found.place.path}
    return {
        "view": view,
        "degrees": found.degrees,
        "limit_degrees": limit,
        **where,
        "action": found.action,
        "frame": found.frame,
    }


def _chosen(task: Task, outcome: Outcome, libraries: list[Any]) -> list[Any]:
    """`libraries` are converted along with the file."""
    # Other linked objects that no scene here holds are the workings of a library or an override.
    shown = {obj for scene in bpy.data.scenes if not scene.library for obj in scene.objects}
    chosen = []
    # An override takes values from its original as it is switched, so the original goes first.
    for obj in sorted(bpy.data.objects, key=lambda obj: len(originals(obj)) if obj.library in libraries else inf):
        if not obj.library or obj in shown or obj.library in libraries:
            names = [obj.name, *(original.name for original in originals(obj)[1:] if original.library in libraries)]
            chosen += [struct for struct in api.everything([obj]) if task.wants(names, bone_of(struct))]
    if not chosen and (task.objects or task.bones or task.exclude):
        outcome.notes.append("No object or bone matches the name filters.")
    return chosen


def _by_target(task: Task, part: str) -> dict[Any, Any]:
    """A part of the brief that lists file, object, bone and a value."""
    entries = task.brief.get(part, ())
    objects = {tuple(name_of(obj, task)): obj for obj in bpy.data.objects} if entries else {}
    found = ((objects.get((file, name)), bone, value) for file, name, bone, value in entries)
    return {obj.pose.bones[bone] if bone else obj: value for obj, bone, value in found if obj}


def _held(task: Task) -> dict[Any, Skip]:
    return {struct: Skip(**skip) for struct, skip in _by_target(task, "held").items()}


COMMANDS = {command.__name__: command for command in (survey, convert, bake, reduce, verify, check, diff)}
