"""Finds which of many changes moved what, with few plays."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Array

Suspect = TypeVar("Suspect")


def find_causes(suspects: Sequence[Suspect], moves: Callable[[Sequence[Suspect]], Array]) -> dict[Suspect, list[int]]:
    """At least one cause, each with the things that it moves.

    `moves` says which things move when only the given suspects are changed. With all of them, every thing does.
    For each bit of the suspects' numbers, the two halves are tried. A thing with one cause moves for exactly
    one half each time, which spells that cause's number; so the plays do not grow with the causes.
    """
    if len(suspects) == 1:
        return {suspects[0]: np.flatnonzero(moves(suspects)).tolist()}
    numbers: Any = 0
    single: Any = True
    for bit in range((len(suspects) - 1).bit_length()):
        off, on = (moves([s for n, s in enumerate(suspects) if n >> bit & 1 == side]) for side in (0, 1))
        numbers, single = numbers + (on.astype(int) << bit), single & (off != on)
    causes = defaultdict(list)
    for thing in np.flatnonzero(single & (numbers < len(suspects))).tolist():
        causes[suspects[numbers[thing]]].append(thing)
    if causes:
        return dict(causes)
    # Every thing has several causes. The last of the shortest run that moves the first thing is one of them.
    count = bisect_left(range(1, len(suspects)), True, key=lambda count: bool(moves(suspects[:count])[0]))
    return {suspects[count]: [0]}
