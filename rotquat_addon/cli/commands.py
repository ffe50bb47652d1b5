"""The work on one file, inside a worker."""

import math
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from .. import api
from ..blender.target import Target, targets_in
from ..operations.check import audit
from ..operations.diff import Difference, Motions, differences, play_scene
from ..replay.recording import Recording
from .blendfile import keep_unused_data, open_file, save_file
from .tasks import FileError, Outcome, Task

SCENE_ALLOWANCE = 10  # Times the tolerance: errors add up along a chain of bones.


def convert(task: Task, outcome: Outcome) -> None:
    source = Path(task.input)
    header = open_file(source, task.allow_scripts, outcome)
    keep_unused_data()
    targets = [target.struct for target in _chosen(task, outcome)]
    run = api.convert if task.output else api.analyze
    report = run(targets, mode=task.mode, tolerance=task.tolerance, keys=task.keys)
    outcome.report = report.to_dict()
    outcome.status = "findings" if report.skipped else "ok"
    if task.output and (report.changed or task.output != task.input):
        save_file(source, Path(task.output), header, outcome)


def check(task: Task, outcome: Outcome) -> None:
    open_file(Path(task.input), task.allow_scripts, outcome)
    outcome.findings = [
        _finding(code, target.obj.name, target.bone_name, action, message)
        for target, code, action, message in audit(_chosen(task, outcome), task.mode)
    ]
    outcome.status = "findings" if outcome.findings else "ok"


def links(task: Task, outcome: Outcome) -> None:
    open_file(Path(task.input), False, outcome)


def diff(task: Task, outcome: Outcome) -> None:
    def load(path: str) -> Motions:
        try:
            open_file(Path(path), task.allow_scripts, outcome)
        except FileError as error:
            raise FileError(error.code, f"{path}: {error}") from None
        play_scene(bpy.context.scene.frame_current)
        return Motions()

    assert task.output
    # The second file is opened twice, so that the first is also sampled where only the second has keys.
    later_keys = load(task.output).key_times()
    before = load(task.input)
    times = {} if task.scene_only else before.sample_times(later_keys)
    poses = {key: (action, values) for key, action, values in before.sample(times)}
    scene = bpy.context.scene
    recording = Recording(play_scene, np.arange(scene.frame_start, scene.frame_end + 1.0))
    after = load(task.output)

    worst = max(differences(times, poses, after), key=lambda found: found.radians, default=None)
    radians, place, frame = recording.worst(play_scene)
    views = ("action", worst, 1), ("scene", Difference(radians, place, None, frame), SCENE_ALLOWANCE)
    outcome.differences = [_difference(view, found, task.tolerance * n) for view, found, n in views if found]
    missing = dict.fromkeys(place for place, part in before.poses if (place, part) not in after.poses)
    outcome.findings = [_finding("missing", *place, None, "is not in the second file") for place in missing]
    outcome.notes, outcome.output = list(dict.fromkeys(outcome.notes)), task.output
    over = any(found["degrees"] > found["limit_degrees"] for found in outcome.differences)
    outcome.status = "findings" if over or missing else "ok"


def _finding(code: str, obj: str, bone: str | None, action: str | None, message: str) -> dict[str, Any]:
    return {"code": code, "object": obj, "bone": bone, "action": action, "message": message}


def _difference(view: str, found: Difference, limit: float) -> dict[str, Any]:
    where = {"object": found.place[0], "bone": found.place[1], "action": found.action, "frame": found.frame}
    return {"view": view, "degrees": math.degrees(found.radians), "limit_degrees": limit, **where}


def _chosen(task: Task, outcome: Outcome) -> list[Target]:
    def matches(name: str | None, patterns: list[str]) -> bool:
        # A name is itself first: "arm[2]" finds the bone of that name.
        return name is not None and any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)

    # Linked objects that no scene here holds are the workings of a library or an override.
    shown = {obj for scene in bpy.data.scenes if not scene.library for obj in scene.objects}
    targets = [
        target
        for obj in bpy.data.objects
        if (not obj.library or obj in shown)
        and (not task.objects or matches(obj.name, task.objects))
        and not matches(obj.name, task.exclude)
        for target in targets_in(obj)
        if (not task.bones or matches(target.bone_name, task.bones)) and not matches(target.bone_name, task.exclude)
    ]
    if not targets and (task.objects or task.bones or task.exclude):
        outcome.notes.append("No object or bone matches the name filters.")
    return targets


COMMANDS = {"convert": convert, "check": check, "diff": diff, "links": links}
