import itertools
import linecache
import sys
from pathlib import Path

import bpy
import pytest

import rotquat_addon
from rotquat_addon import api
from rotquat_addon.blender.journal import Journal
from support import scenes
from support.scenes import assign, empty, key
from support.state import file_state

PACKAGE = Path(rotquat_addon.__file__).parent
WRITERS = {str(path) for pattern in ("**/write.py", "**/repair.py", "**/change.py") for path in PACKAGE.glob(pattern)}


class InjectedError(Exception):
    pass


def busy_scene():
    """Needs a copy, pins, a replaced and a muted stale curve, a loop, and has a flip."""
    scenes.build("shared_action_two_orders")
    bpy.context.scene.frame_end = 3
    first = bpy.data.objects["First"]
    first.constraints.new("LIMIT_ROTATION")
    first.lock_rotation[0] = True
    first.keyframe_insert("rotation_quaternion", index=1, frame=2)
    first.keyframe_insert("delta_rotation_quaternion", index=1, frame=2)
    first.animation_data.action.asset_mark()
    for curve in scenes.curves(first):
        curve.modifiers.new("CYCLES")
    flipping = empty("Flipping", "QUATERNION")
    for frame, w in ((1, 1), (9, -1)):
        flipping.rotation_quaternion = (w, 0.2, 0, 0)
        flipping.keyframe_insert("rotation_quaternion", index=0, frame=frame)
    scenes.push_down(flipping)
    strip = flipping.animation_data.nla_tracks[0].strips[0]
    assign(flipping.animation_data, strip.action, getattr(strip, "action_slot", None))
    flipping.animation_data.action_blend_type = "COMBINE"
    bpy.context.scene.frame_set(1)


def trace_steps(run, on_step):
    """Calls `on_step` before each line of the writing code, up to where the file's journal commits."""
    committed = False

    def on_line(frame, event, _):
        place = frame.f_code.co_filename, frame.f_lineno
        line = linecache.getline(*place).strip()
        # Python revisits a `with` line on leaving, where no handler is active; a `return` writes nothing.
        if event == "line" and not committed and not line.startswith(("with ", "return ")):
            on_step(place)
        return on_line

    def on_call(frame, *_):
        nonlocal committed
        if frame.f_code is Journal._commit.__code__:
            committed = committed or "RotQuat Replay" not in bpy.data.scenes
        return on_line if frame.f_code.co_filename in WRITERS else None

    sys.settrace(on_call)
    try:
        run(api.everything())
    finally:
        sys.settrace(None)


def failing_at(number):
    count = itertools.count()

    def on_step(_):
        if next(count) == number:
            raise InjectedError

    return on_step


@pytest.mark.exhaustive
@pytest.mark.parametrize("run", [api.convert, api.bake, api.repair_flips])
def test_a_failure_at_any_write_step_leaves_the_file_as_it_was(run):
    busy_scene()
    steps = []
    trace_steps(run, steps.append)
    first_visits = {steps.index(place) for place in steps}
    last_visits = {place: number for number, place in enumerate(steps)}.values()
    assert len(first_visits) > 30

    busy_scene()
    before = file_state()
    for number in sorted({*first_visits, *last_visits}):
        with pytest.raises(InjectedError):
            trace_steps(run, failing_at(number))
        assert file_state() == before, steps[number]


@pytest.mark.parametrize("run", [api.convert, api.repair_flips])
def test_an_interruption_of_the_last_clean_up_does_not_leave_it_half_done(run, monkeypatch):
    busy_scene()
    run(api.everything())
    finished = file_state()

    def interrupt():
        raise KeyboardInterrupt

    def commit(journal):
        if "RotQuat Replay" not in bpy.data.scenes:
            journal._final.insert(len(journal._final) // 2, interrupt)
        real_commit(journal)

    busy_scene()
    real_commit, actions = Journal._commit, list(bpy.data.actions)
    monkeypatch.setattr(Journal, "_commit", commit)
    with pytest.raises(KeyboardInterrupt):
        run(api.everything())
    bpy.context.view_layer.update()
    assert {key: state for key, state in file_state().items() if key[0] == "action"} == {
        key: state for key, state in finished.items() if key[0] == "action"
    }
    assert all(action.name for action in actions)


def test_a_bake_that_is_taken_back_after_playing_restores_unkeyed_locations():
    leader, follower = empty("Leader"), empty("Follower")
    key(leader)
    follower.location, follower.scale = (1, 2, 3), (2, 2, 2)
    leader.scale = (1, 1, 3)
    follower.constraints.new("COPY_TRANSFORMS").target = leader
    bpy.context.scene.frame_set(1)
    before = file_state()

    def cancel_at_the_end(done):
        if done == 1:
            raise InjectedError

    with pytest.raises(InjectedError):
        api.bake([follower], progress=cancel_at_the_end)
    assert file_state() == before


@pytest.mark.parametrize("run", [api.convert, api.bake])
def test_a_cancel_from_the_progress_callback(run):
    obj = empty()
    key(obj)
    bpy.context.scene.frame_set(7, subframe=0.5)
    before, action, seen = file_state(), obj.animation_data.action, []

    def cancel_at_the_end(done):
        seen.append(done)
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run([obj], progress=cancel_at_the_end)
    assert file_state() == before
    assert obj.animation_data.action == action
    assert seen == sorted(seen)
    assert len(seen) > 3
