"""Cubic Bezier segments on the unit interval, as polynomials (c1, c2, c3) without a constant."""

import numpy as np

from .arrays import Array

Cubic = tuple[Array, Array, Array]


def cubic(lead: Array, trail: Array, total: Array | float) -> Cubic:
    """The cubic from 0 to `total` whose handles reach `lead` forward and `trail` back."""
    return 3 * lead, 3 * (total - trail - 2 * lead), 3 * (lead + trail) - 2 * total


def value_at(c: Cubic, u: Array) -> Array:
    out = np.asarray(c[2] * u)
    out += c[1]
    out *= u
    out += c[0]
    out *= u
    return out


def slope_at(c: Cubic, u: Array) -> Array:
    out = np.asarray(3 * c[2] * u)
    out += 2 * c[1]
    out *= u
    out += c[0]
    return out


def solve(c: Cubic, x: Array, guess: Array | None = None, precision: float = 0) -> Array:
    """The parameter at which a rising cubic from 0 to 1 reaches `x`."""
    precision = precision or (5e-7 if x.dtype == np.float32 else 1e-11)
    u = x if guess is None else guess
    for _ in range(6):
        miss = value_at(c, u)
        miss -= x
        if max(miss.max(initial=0), -miss.min(initial=0)) < precision:
            return u if u.shape == miss.shape else np.broadcast_to(u, miss.shape)
        miss /= np.maximum(slope_at(c, u), 0.02)
        u = np.clip(np.subtract(u, miss, out=miss), 0, 1, out=miss)
    # Newton's method crawls where a handle is nearly vertical.
    slow = np.abs(value_at(c, u) - x) >= precision
    if slow.any():
        c1, c2, c3, goal = (np.broadcast_to(part, u.shape)[slow] for part in (*c, x))
        found = np.zeros(len(goal))
        for step in 0.5 ** np.arange(1, 41):
            found += step * (value_at((c1, c2, c3), found + step) <= goal)
        u[slow] = found
    return u
