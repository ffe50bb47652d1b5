import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rotquat_addon.core import day_quaternion, matrix_to_quaternion
from rotquat_addon.core.day import four_branches


def component_error(found, rotations):
    expected = rotations.as_quat()[:, [3, 0, 1, 2]]
    return np.minimum(np.abs(found - expected).max(axis=1), np.abs(found + expected).max(axis=1)).max()


def hard_rotations():
    rng = np.random.default_rng(1)
    axes = Rotation.random(2000, rng).apply([1, 0, 0])
    half_turns = [Rotation.from_rotvec(axes * (np.pi - gap)) for gap in (0, 1e-12, 1e-8, 1e-4)]
    # Every pattern of equal and zero components lies on a border between branches.
    grid = np.array(np.meshgrid(*[[-1.0, 0, 1]] * 4)).reshape(4, -1).T
    grid = grid[grid.any(axis=1)]
    borders = [Rotation.from_quat(grid + noise * rng.normal(size=grid.shape)) for noise in (0, 1e-16, 1e-12, 1e-7)]
    return Rotation.concatenate([Rotation.random(20000, rng), *half_turns, *borders, Rotation.from_rotvec(axes * 1e-9)])


@pytest.mark.parametrize(("dtype", "limit"), [(np.float64, 2e-15), (np.float32, 3e-7)])
def test_matches_scipy(dtype, limit):
    rotations = hard_rotations()
    found = matrix_to_quaternion(rotations.as_matrix().astype(dtype))
    assert found.dtype == dtype
    assert component_error(found, rotations) < limit


def test_takes_the_articles_branch_and_so_its_sign():
    m = hard_rotations().as_matrix()
    m = np.concatenate([m, np.where(m == 0, -0.0, m)])
    m00, m11, m22 = m[:, 0, 0], m[:, 1, 1], m[:, 2, 2]
    branch = np.where(m22 < 0, np.where(m00 > m11, 0, 1), np.where(m00 < -m11, 2, 3))
    assert set(branch) == {0, 1, 2, 3}
    assert (day_quaternion(m)[np.arange(len(m)), branch] > 0.4999999).all()


@pytest.mark.parametrize(("dtype", "limit"), [(np.float64, 1e-15), (np.float32, 3e-7)])
def test_the_kernel_gives_what_the_plain_branches_give(dtype, limit):
    m = hard_rotations().as_matrix().astype(dtype)
    m = np.concatenate([m, np.where(m == 0, dtype(-0.0), m)])
    assert np.abs(day_quaternion(m) - four_branches(m)).max() < limit
    assert four_branches(m[0]).shape == (4,)


def test_conventions():
    quarter_turn_about_z = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    half = np.sqrt(0.5)
    assert matrix_to_quaternion(quarter_turn_about_z) == pytest.approx([half, 0, 0, half])
    assert day_quaternion(quarter_turn_about_z.T) == pytest.approx([0, 0, half, half])


@pytest.mark.parametrize("shape", [(), (0,), (5,), (2, 3), (20_000,)])
def test_keeps_leading_dimensions_and_its_input(shape):
    matrices = np.broadcast_to(np.eye(3), (*shape, 3, 3))  # Read-only.
    assert np.array_equal(matrix_to_quaternion(matrices), np.broadcast_to([1, 0, 0, 0], (*shape, 4)))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (np.diag([1, np.nan, 1]), "NaN"),
        (np.eye(3) + np.diag([np.inf, 0], 1), "infinity"),
        (np.zeros((3, 3)), "singular"),
        (np.diag([2, 1, 0]), "singular"),
        (np.ones((3, 3)) / np.sqrt(3), "singular"),
        (2 * np.eye(3), "scaled"),
        (np.diag([1, 1, -1]), "mirrored"),
    ],
)
def test_one_bad_matrix_among_many_is_named(bad, cause, dtype):
    matrices = Rotation.random(20000, np.random.default_rng(2)).as_matrix().astype(dtype)
    matrices[12345] = bad
    with pytest.raises(ValueError, match=rf"{cause}.*12345"):
        matrix_to_quaternion(matrices)


@pytest.mark.parametrize("bad", [np.eye(4), np.zeros(9), 1.0, [[1, 0, 0], [0, 1]]])
def test_wrong_shape(bad):
    with pytest.raises(ValueError, match="shape"):
        matrix_to_quaternion(bad)


def test_core_imports_numpy_alone(pytestconfig):
    code = "import sys, rotquat_addon.core.fitting; print({'bpy', 'mathutils', 'scipy', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=pytestconfig.rootpath, text=True) == "set()\n"
