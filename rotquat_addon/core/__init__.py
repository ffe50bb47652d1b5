"""Rotation maths in numpy alone; nothing here needs Blender.

Conventions are Blender's: matrices act on column vectors, quaternions are (w, x, y, z),
axis-angle is (angle, x, y, z), and angles are radians. Only `day_quaternion` differs.
"""

from .kernel import day_quaternion, matrix_to_quaternion
from .matrices import axis_angle_to_matrix, euler_to_matrix, quaternion_to_matrix, rotation_part
from .quaternions import angular_error, make_continuous

__all__ = [
    "angular_error",
    "axis_angle_to_matrix",
    "day_quaternion",
    "euler_to_matrix",
    "make_continuous",
    "matrix_to_quaternion",
    "quaternion_to_matrix",
    "rotation_part",
]
