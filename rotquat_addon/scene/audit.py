"""What a publish gate objects to."""

from collections.abc import Iterator

from ..options import BEST_EULER
from ..report import describe_flips
from .flips import find_flips
from .holder import DELTAS, ROTATIONS, Holder, is_euler
from .uses import Uses


def audit(holders: list[Holder], mode: str) -> Iterator[tuple[Holder, str, str | None, str]]:
    """Each finding's holder, code, action and message."""
    uses = Uses()
    flips = find_flips(holders, uses)
    for holder in holders:
        if holder.mode != mode and not (mode == BEST_EULER and is_euler(holder.mode)):
            yield holder, "wrong_mode", None, f"rotation mode is {holder.mode}, not {mode}"
        for flipped in flips.get(holder, ()):
            yield holder, "quaternion_flip", flipped.bag.action.name, describe_flips(flipped.summary())
        for bag in dict.fromkeys(use.bag for use in uses.of(holder)):
            users = filter(None, (uses.holders(use.obj).get(holder.prefix) for use in uses.by_bag[bag]))
            heard = {name for user in users for name in user.properties(user.mode)}
            for name in (*ROTATIONS, *DELTAS):
                if name not in heard and bag.playing(holder.prefix, name):
                    action = bag.action.name
                    yield holder, "stale_curves", action, f"{action}: {name} curves do not play in {holder.mode}"
