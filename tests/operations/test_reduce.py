import bpy
import numpy as np
import pytest

from rotquat_addon import api
from rotquat_addon.replay.sandbox import Sandbox
from support import judge, motion, scenes
from support.motion import key_times, rotation_curves
from support.playing import key_values, matrices, play
from support.scenes import empty, key, rig
from support.state import action_state, file_state

FRAMES = np.arange(1, 241)


def key_densely(struct, name, values):
    struct.keyframe_insert(name, frame=1)
    path = motion.path_of(struct, name)
    for curve in (curve for curve in scenes.curves(struct.id_data) if curve.data_path == path):
        curve.keyframe_points.add(len(values) - 1)
        curve.keyframe_points.foreach_set(
            "co", np.column_stack([FRAMES[: len(values)], values[:, curve.array_index]]).ravel()
        )
        for point in curve.keyframe_points:
            point.interpolation = "LINEAR"
        curve.update()


def waves(rng, size, noise=2e-4):
    phases = FRAMES[:, None] / rng.uniform(8, 25, 3) + rng.uniform(0, 6, 3)
    return size * np.sin(phases) + rng.normal(0, noise, (len(FRAMES), 3))


def mocap(mode="ZYX", seed=0):
    rng, obj = np.random.default_rng(seed), rig([f"b{number}" for number in range(5)], "ZYX")
    for bone in obj.pose.bones:
        key_densely(bone, "rotation_euler", waves(rng, 0.6))
    key_densely(obj.pose.bones[0], "location", waves(rng, 1))
    key_densely(obj.pose.bones[2], "scale", 1 + waves(rng, 0.1))
    api.convert(obj.pose.bones, mode=mode)
    return obj


def tips(obj):
    return play(lambda at: [at(obj).matrix_world @ end for b in at(obj).pose.bones for end in (b.head, b.tail)], FRAMES)


@pytest.mark.parametrize("mode", ["ZYX", "QUATERNION", "AXIS_ANGLE"])
def test_no_point_strays_further_than_the_distance(mode):
    obj = mocap(mode)
    obj.scale = (2, 2, 2)
    before, action = tips(obj), obj.animation_data.action
    original = action_state(action)[3:]
    report = api.reduce(obj.pose.bones, distance=0.02)
    worst = np.linalg.norm(tips(obj) - before, axis=2).max()
    assert 0.005 < worst <= report.worst_distance.distance + 1e-5 <= 0.02 + 1e-5
    assert report.keys_after < 0.2 * report.keys_before
    assert (obj.animation_data.action.name, action.use_fake_user) == (f"{action.name} Reduced", True)
    assert action_state(action)[3:] == original
    assert len(key_times(obj.pose.bones[0])) > len(key_times(obj.pose.bones[4]))
    for bone in obj.pose.bones:
        curves = rotation_curves(bone)
        assert {tuple(point.co.x for point in curve.keyframe_points) for curve in curves} == {tuple(key_times(bone))}
        assert set(key_times(bone)) <= set(FRAMES) and {1, 240} <= set(key_times(bone))
        assert {(p.interpolation, p.handle_left_type) for p in curves[0].keyframe_points} == {("BEZIER", "ALIGNED")}


def test_twist_counts_and_a_tolerance_bounds_each_rotation():
    bone = rig(("only",)).pose.bones[0]
    key_densely(bone, "rotation_euler", waves(np.random.default_rng(1), 1) * (0, 1, 0))
    before, action = motion.played(bone, FRAMES), bone.id_data.animation_data.action
    for options, most in (({"distance": 0.005}, 0.6), ({"distance": 1, "tolerance": 0.1}, 0.1), ({}, 0.2)):
        bone.id_data.animation_data.action = action
        assert api.reduce([bone], **options).changed
        assert motion.degrees_between(before, motion.played(bone, FRAMES)).max() <= most


def test_an_objects_corners_and_what_follows_it_count():
    bpy.ops.mesh.primitive_cube_add(size=0.1)
    cube, far = bpy.context.object, empty("Far")
    far.parent, far.location.x, far.empty_display_size = cube, 30, 0.01
    key_densely(cube, "rotation_euler", waves(np.random.default_rng(2), 1, 0))
    before = matrices(far, FRAMES)[:, :3, 3]
    api.reduce([cube], distance=0.01)
    assert np.linalg.norm(matrices(far, FRAMES)[:, :3, 3] - before, axis=1).max() <= 0.01


def test_a_foot_that_ik_places_counts():
    rng, obj, goal = np.random.default_rng(3), rig(("thigh", "shin")), empty("Goal")
    obj.pose.bones[1].rotation_euler.x = 0.5
    obj.pose.bones[1].constraints.new("IK").target = goal
    key_densely(goal, "location", waves(rng, 0.3) + np.array([0.3, 0.5, 1.2]))
    before = tips(obj)
    api.reduce([goal], distance=0.004)
    assert np.linalg.norm(tips(obj) - before, axis=2).max() <= 0.004 + 1e-5


def test_holds_stay_still_and_euler_wraps_cost_nothing():
    obj, angles = empty(), np.zeros((240, 3))
    angles[:, 2] = (np.concatenate([np.linspace(0, 7, 80), np.full(80, 7), np.linspace(7, 2, 80)]) + np.pi) % (
        2 * np.pi
    ) - np.pi
    key_densely(obj, "rotation_euler", angles)
    api.reduce([obj], distance=0.01)
    assert not np.ptp(motion.channel_values(obj, np.arange(80, 161, 0.25)), axis=0).any()
    assert len(key_times(obj)) < 25


def test_steps_survive():
    obj, times = empty(), np.arange(1, 60, 0.25)
    key(obj, {frame: (frame // 6 * 10, 0, 0) for frame in range(1, 61)}, interpolation="CONSTANT")
    before = motion.played(obj, times)
    api.reduce([obj], distance=0.001)
    assert motion.degrees_between(before, motion.played(obj, times)).max() < 1e-3
    assert key_times(obj) == [1, *range(6, 61, 6)]


def test_a_loop_stays_one_and_has_no_corner_at_its_seam():
    obj = empty()
    key_densely(obj, "rotation_euler", np.sin(np.linspace(0, 2 * np.pi, 61)[:, None] + np.arange(3)))
    for curve in rotation_curves(obj):
        curve.modifiers.new("CYCLES")
    before = motion.played(obj, FRAMES)
    assert api.reduce([obj], distance=0.01).changed
    assert motion.degrees_between(before, motion.played(obj, FRAMES)).max() < 0.5
    speeds = np.diff(motion.channel_values(obj, [60.99, 61, 61.01]), axis=0)
    assert speeds[0] == pytest.approx(speeds[1], abs=2e-5)


def test_sparse_keys_and_modifiers_are_left_as_they_are():
    sparse, noisy = empty("Sparse"), empty("Noisy")
    key(sparse)
    key(noisy)[0].modifiers.new("NOISE")
    key_values(empty("Still"), "location", {1: (0, 0, 0)})
    bpy.context.scene.frame_set(1)
    before = file_state()
    report = api.reduce(api.everything(), distance=1e-4)
    assert {row.status for row in report.targets} == {"unchanged"}
    assert "modifiers" in report.targets[0].notes[0]
    assert file_state() == before


def test_objects_that_share_an_action_each_keep_their_distance():
    first, second = empty("First"), empty("Second", "ZXY")
    key_densely(first, "rotation_euler", waves(np.random.default_rng(4), 1))
    data = first.animation_data
    scenes.assign(second.animation_data_create(), data.action, getattr(data, "action_slot", None))
    before = judge.snapshot()
    assert len(api.reduce([first, second], distance=0.005).changed) == 2
    assert judge.compare(before, judge.snapshot(before))["scene"] < 0.3


def test_a_cancel_changes_nothing():
    obj = mocap()
    before = file_state()

    def cancel(done):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        api.reduce(obj.pose.bones, progress=cancel)
    assert file_state() == before


@pytest.mark.parametrize(
    ("distance", "error"), [(0, ValueError), (np.nan, ValueError), (-1, ValueError), ("1", TypeError)]
)
def test_a_bad_distance(distance, error):
    with pytest.raises(error, match="distance"):
        api.reduce([empty()], distance=distance)


@pytest.mark.parametrize("mode", ["ZYX", "QUATERNION"])
def test_a_plain_rig_is_played_once_before_and_once_after(mode, monkeypatch):
    obj, played, play_frame = mocap(mode), [], Sandbox.play
    obj.scale, obj.rotation_euler, obj.parent = (1, 2, 3), (1, 2, 3), empty("Stand")
    monkeypatch.setattr(Sandbox, "play", lambda box, frame: played.append(frame) or play_frame(box, frame))
    assert 0.018 < api.reduce(obj.pose.bones, distance=0.02).worst_distance.distance <= 0.02
    assert played == 2 * FRAMES.tolist()


def test_a_bone_that_is_scaled_away_for_a_while():
    obj = mocap()
    key_densely(obj.pose.bones[1], "scale", np.clip(np.abs(FRAMES - 120) / 20 - 1, 0, 1)[:, None] * np.ones(3))
    before = tips(obj)
    report = api.reduce(obj.pose.bones, distance=0.02)
    assert np.linalg.norm(tips(obj) - before, axis=2).max() <= 0.02 + 1e-5
    assert report.keys_after < 0.25 * report.keys_before


def test_holds_survive_rounding_noise_and_on_one_axis():
    rng, obj = np.random.default_rng(5), empty()
    places = waves(rng, 1, 0)
    places[:, 2] = np.clip(np.abs(FRAMES - 60) - 30, 0, None) / 50
    places[150:200] = places[150]
    key_densely(obj, "location", places + rng.normal(0, 2e-7, places.shape))
    assert api.reduce([obj], distance=0.01).keys_after < 50
    assert not np.ptp(matrices(obj, np.arange(30, 90, 0.5))[:, 2, 3])
    assert not np.ptp(matrices(obj, np.arange(151, 200, 0.5)), axis=0).any()


def test_a_slow_drift_is_no_hold():
    obj = empty()
    key_densely(obj, "location", FRAMES[:, None] * np.full(3, 5e-6))
    api.reduce([obj], distance=0.01)
    np.testing.assert_allclose(matrices(obj, FRAMES)[:, 0, 3], FRAMES * 5e-6, atol=1e-6)


def test_a_cut_does_not_ring():
    obj, places, times = empty(), waves(np.random.default_rng(6), 1, 0), np.r_[1:120:0.125, 121:240:0.125]
    key_densely(obj, "location", places + 10 * (FRAMES[:, None] > 120))
    before = matrices(obj, times)
    api.reduce([obj], distance=0.005)
    assert np.abs(matrices(obj, times) - before).max() < 0.01


def test_a_propeller_that_spins_up_keeps_its_turns():
    obj = empty()
    key_densely(obj, "rotation_euler", np.outer(FRAMES**2 / 90, (0, 0, 1)))
    api.reduce([obj], distance=0.01)
    assert motion.channel_values(obj, [240])[0, 2] == pytest.approx(640)


def test_signs_that_alternate_cost_nothing():
    obj, angles = empty(mode="QUATERNION"), waves(np.random.default_rng(7), 0.5, 0)[:, :1]
    poses = np.hstack([np.cos(angles), np.sin(angles), 0 * angles, 0 * angles])
    key_densely(obj, "rotation_quaternion", poses * (-1) ** FRAMES[:, None])
    assert api.reduce([obj], distance=0.01).keys_after < 30


def test_wraps_that_a_driver_reads_stay():
    obj, reader = empty(), empty("Reader")
    key_densely(obj, "rotation_euler", np.outer((FRAMES / 20 + np.pi) % (2 * np.pi) - np.pi, (0, 0, 1)))
    scenes.driver(reader, "location", 0, obj, "SINGLE_PROP", data_path="rotation_euler[2]")
    before = matrices(reader, FRAMES)
    assert api.reduce([obj], distance=0.01).keys_after < 30
    assert np.abs(matrices(reader, FRAMES) - before).max() <= 0.01


@pytest.mark.parametrize("hidden_by", ["rest position", "solo track"])
def test_the_distance_holds_where_the_scene_does_not_show_the_action(hidden_by):
    obj = mocap()
    before, track = tips(obj), obj.animation_data.nla_tracks.new()
    obj.data.pose_position, track.is_solo = (
        "REST" if hidden_by == "rest position" else "POSE",
        hidden_by == "solo track",
    )
    report = api.reduce(obj.pose.bones, distance=0.01)
    obj.data.pose_position, track.is_solo = "POSE", False
    assert 0.003 < np.linalg.norm(tips(obj) - before, axis=2).max() <= report.worst_distance.distance + 1e-5 < 0.0101


def test_a_loop_holds_in_its_later_cycles_under_a_parent_that_goes_on():
    rng, parent, obj = np.random.default_rng(8), empty("Parent"), empty()
    obj.parent, obj.location.x = parent, 1
    key_densely(parent, "rotation_euler", waves(rng, 1, 0))
    key_densely(obj, "rotation_euler", np.sin(np.linspace(0, 2 * np.pi, 31)[:, None] + np.arange(3)))
    for curve in scenes.curves(obj):
        curve.modifiers.new("CYCLES")
    before = matrices(obj, FRAMES)
    assert len(api.reduce([parent, obj], distance=0.005).changed) == 2
    assert np.linalg.norm((matrices(obj, FRAMES) - before) @ (1, 1, 1, 1), axis=1).max() <= 0.00501


def test_the_default_distance_is_that_of_the_smallest_rig_even_for_one_bone():
    obj, huge = mocap(), empty("Huge")
    huge.empty_display_size = 200
    key_densely(huge, "location", waves(np.random.default_rng(9), 5))
    assert 0.003 < api.reduce([huge, obj.pose.bones[4]]).worst_distance.limit < 0.007


def test_an_instanced_collection_counts_with_its_bounds():
    ship, hull, instancer = bpy.data.collections.new("Ship"), empty("Hull"), empty()
    hull.location, hull.empty_display_size = (30, 0, 0), 0.1
    ship.objects.link(hull)
    instancer.instance_type, instancer.instance_collection = "COLLECTION", ship
    key_densely(instancer, "rotation_euler", waves(np.random.default_rng(10), 1, 0))
    before = matrices(instancer, FRAMES) @ (30, 0, 0, 1)
    api.reduce([instancer], distance=0.01)
    assert np.linalg.norm(matrices(instancer, FRAMES) @ (30, 0, 0, 1) - before, axis=1).max() <= 0.01
