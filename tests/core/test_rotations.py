import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rotquat_addon import core
from rotquat_addon.core.forms import MODES, form_of
from rotquat_addon.core.matrices import EULER_ORDERS
from rotquat_addon.core.quaternions import angle_between
from rotquat_addon.core.survey import best_euler_order, gimbal_distances

RNG = np.random.default_rng(3)
ROTATIONS = Rotation.random(500, RNG)
QUATERNIONS = ROTATIONS.as_quat()[:, [3, 0, 1, 2]]
ANGLES = np.concatenate([RNG.uniform(-20, 20, (500, 3)), np.pi / 2 * RNG.integers(-4, 5, (200, 3))])


@pytest.mark.parametrize("order", EULER_ORDERS)
def test_euler_to_matrix(order):
    expected = Rotation.from_euler(order.lower(), ANGLES[:, ["XYZ".index(axis) for axis in order]]).as_matrix()
    assert np.abs(core.euler_to_matrix(ANGLES, order) - expected).max() < 2e-15


def test_axis_angle_and_quaternion_to_matrix():
    vectors = ROTATIONS.as_rotvec()
    values = np.column_stack([np.linalg.norm(vectors, axis=1), 7 * vectors])
    assert np.allclose(core.axis_angle_to_matrix(values), ROTATIONS.as_matrix(), atol=1e-14)
    assert np.array_equal(core.axis_angle_to_matrix([2, 0, 0, 0]), np.eye(3))
    assert np.allclose(core.quaternion_to_matrix(-3 * QUATERNIONS), ROTATIONS.as_matrix(), atol=1e-14)


@pytest.mark.parametrize("scale", [(1, 1, 1), (1e-9, 3, 1e6), (-2, -2, -5)])
def test_rotation_part_of_a_scaled_transform(scale):
    transforms = np.tile(np.eye(4), (500, 1, 1))
    transforms[:, :3, :3], transforms[:, :3, 3] = ROTATIONS.as_matrix() * scale, 9
    assert np.allclose(core.rotation_part(transforms), ROTATIONS.as_matrix(), atol=1e-12)


def test_rotation_part_of_shear_and_mirror():
    symmetric_shear = np.array([[1, 0.3, 0], [0.3, 1, 0], [0, 0, 1]])
    assert np.allclose(core.rotation_part(ROTATIONS.as_matrix() @ symmetric_shear), ROTATIONS.as_matrix())
    assert np.allclose(core.rotation_part(np.diag([-1, 1, 1])), np.diag([1, -1, -1]))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: core.euler_to_matrix([0, 0]), r"shape \(2,\)"),
        (lambda: core.euler_to_matrix([0, 0, 0], "XXY"), "XXY"),
        (lambda: core.euler_to_matrix([0, np.nan, 0]), "NaN"),
        (lambda: core.euler_to_matrix(["a", "b", "c"]), "real numbers"),
        (lambda: core.axis_angle_to_matrix([np.inf, 0, 0, 1]), "infinity"),
        (lambda: core.quaternion_to_matrix([0, 0, 0, 0]), "zero length"),
        (lambda: core.rotation_part(np.diag([1, 0, 1, 1])), "singular"),
        (lambda: core.rotation_part(np.ones((3, 4))), "shape"),
        (lambda: core.make_continuous([1, 0, 0, 0]), "shape"),
        (lambda: core.angular_error(np.ones((2, 4)), np.ones((3, 4))), "do not match"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_make_continuous_follows_two_turns():
    angles = np.linspace(0, 4 * np.pi, 50)
    q = core.make_continuous(core.matrix_to_quaternion(core.euler_to_matrix(np.outer(angles, [0, 0, 1]))))
    assert np.allclose(q[:, [0, 3]], np.column_stack([np.cos(angles / 2), np.sin(angles / 2)]))


@pytest.mark.parametrize("angle", [1e-9, 1e-4, 1, np.pi])
def test_angular_error(angle):
    turned = (ROTATIONS * Rotation.from_rotvec([0, angle, 0])).as_quat()[:, [3, 0, 1, 2]]
    assert np.allclose(core.angular_error(QUATERNIONS, -2 * turned), angle, rtol=1e-5, atol=0)


@pytest.mark.parametrize("mode", MODES)
def test_nearest_values_give_the_rotation_back_at_singular_poses_too(mode):
    form, poses = form_of(mode), form_of("XYZ").to_quaternions(ANGLES.T)
    reference = np.random.default_rng(4).uniform(-9, 9, (len(form.identity), len(ANGLES)))
    assert angle_between(form.to_quaternions(form.nearest(poses, reference)), poses).max() < 1e-9


@pytest.mark.parametrize("order", EULER_ORDERS)
def test_chain_recovers_whole_turns_through_gimbal_lock(order):
    form = form_of(order)
    path = np.radians(np.arange(721)) * np.array([[1], [1], [1]])
    found = form.chain(form.to_quaternions(path), np.zeros(721, int), np.zeros((3, 1)))
    assert np.allclose(found, path, atol=1e-6)


def test_best_order_keeps_the_big_turn_off_the_middle_axis():
    turn_about_y = np.outer([0.1, 1, 0.1], np.linspace(0, 3, 60))
    assert best_euler_order("XYZ", gimbal_distances("XYZ", [turn_about_y]))[1] != "Y"
    assert best_euler_order("ZXY", gimbal_distances("ZXY", [np.zeros((3, 1))])) == "ZXY"
