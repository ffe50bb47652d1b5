"""Each operator does its work in one undo step, and can be stopped anywhere."""

from itertools import count
from types import SimpleNamespace

import bpy
import pytest

from rotquat_addon import api
from rotquat_addon.ui import running
from support import motion
from support.playing import put_aside
from support.scenes import SWING, empty, key
from support.state import file_state

pytestmark = pytest.mark.usefixtures("registered")


def prop():
    return bpy.data.objects["Prop"]


def two_actions():
    key(empty())
    put_aside(prop(), "Walk")
    key(prop())
    prop().animation_data.action.name = "Run"


def fitted():
    key(empty(), {frame: [angle / 2 for angle in pose] for frame, pose in SWING.items()})
    api.convert([prop()], tolerance=0.005)
    assert len(motion.key_times(prop())) > len(SWING)


def dense():
    key(empty(), {frame: (frame, 0, 0) for frame in range(1, 49)})


def wrapped():
    key(empty(), {1: (0, 0, 170), 4: (0, 0, 178), 7: (0, 0, -176), 10: (0, 0, -170)})


def silent():
    key(empty())
    prop().rotation_mode = "QUATERNION"


# Operator: its scene, its settings, and what is true after it.
CASES = {
    "convert": (two_actions, {}, lambda: prop().rotation_mode == "QUATERNION"),
    "loosen": (fitted, {}, lambda: motion.key_times(prop()) == list(SWING)),
    "bake": (two_actions, {"actions": "ALL"}, lambda: {"Walk Baked", "Run Baked"} <= set(bpy.data.actions.keys())),
    "reduce": (dense, {"distance": 0.01}, lambda: len(motion.key_times(prop())) < 10),
    "repair_flips": (wrapped, {"euler": True}, lambda: motion.channel_values(prop(), [7])[0][2] > 3),
    "revive": (silent, {"from_mode": "XYZ"}, lambda: set(SWING) <= set(motion.key_times(prop()))),
}


@pytest.mark.parametrize("name", CASES)
def test_it_works_and_one_undo_takes_it_back(name):
    build, settings, is_done = CASES[name]
    build()
    bpy.context.scene.frame_set(1)
    bpy.ops.ed.undo_push()
    before = file_state()
    assert getattr(bpy.ops.rotquat, name)("EXEC_DEFAULT", True, scope="SCENE", **settings) == {"FINISHED"}
    assert is_done()
    assert len(bpy.context.window_manager.rotquat.rows) == 1
    bpy.ops.ed.undo()
    assert file_state() == before
    assert len(bpy.context.window_manager.rotquat.rows) == 0


@pytest.mark.parametrize("name", CASES)
def test_esc_changes_nothing_wherever_it_comes(name, variant, monkeypatch):
    monkeypatch.setattr(running, "_SLICE_SECONDS", 0)
    build, settings, is_done = CASES[name]
    build()
    bpy.context.scene.frame_set(1)
    before = file_state()

    def escape_after(slices):
        def execute(self, context):
            result = self._start(context, 0)
            for kind in [*["TIMER", "G"] * slices, "ESC"]:
                if result == {"RUNNING_MODAL"}:
                    result = self.modal(context, SimpleNamespace(type=kind))
            return result

        return variant(name, execute, scope="SCENE", **settings)

    for attempt in count():
        if escape_after(int(attempt**1.5)) == {"FINISHED"}:
            break
        assert file_state() == before
    assert attempt
    assert is_done()
