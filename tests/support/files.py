"""Small .blend files for the command line."""

import json

import bpy

from . import judge, scenes


def save(path, scene=None, **settings):
    if scene:
        scenes.build(scene)
    path.parent.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(path), **{"compress": False, **settings})
    if settings.get("copy") is None:
        path.with_suffix(".blend1").unlink(missing_ok=True)
    return path


def save_with_script(path, code):
    """A file that runs `code` on opening, if scripts are allowed."""
    scenes.build("two_turns")
    text = bpy.data.texts.new("start.py")
    text.write(code)
    text.use_module = True
    return save(path)


def held(before, after):
    judge.load(before)
    first = judge.snapshot()
    judge.load(after)
    verdict = judge.compare(first, judge.snapshot(first))
    return verdict["held"] and not verdict["not_quaternion"]


def entries(report):
    return {entry["input"].rpartition("/")[2]: entry for entry in json.loads(report.read_text())["files"]}


def tree(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())
