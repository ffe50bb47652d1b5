"""What a publish gate objects to."""

from collections.abc import Iterator

from ..blender.target import DELTAS, ROTATIONS, Target, is_euler
from ..index.actions import ActionIndex
from ..index.flips import find_flips
from ..options import BEST_EULER
from ..report import describe_flips


def audit(targets: list[Target], mode: str) -> Iterator[tuple[Target, str, str | None, str]]:
    """Each finding's target, code, action and message."""
    users = ActionIndex()
    flips = find_flips(targets, users)
    for target in targets:
        if target.mode != mode and not (mode == BEST_EULER and is_euler(target.mode)):
            yield target, "wrong_mode", None, f"rotation mode is {target.mode}, not {mode}"
        for flipped in flips.get(target, ()):
            yield target, "quaternion_flip", flipped.channelbag.action.name, describe_flips(flipped.summary())
        for channelbag in dict.fromkeys(user.channelbag for user in users.of(target)):
            players = filter(
                None, (users.targets(user.obj).get(target.prefix) for user in users.by_channelbag[channelbag])
            )
            heard = {name for player in players for name in player.properties(player.mode)}
            for name in (*ROTATIONS, *DELTAS):
                if name not in heard and channelbag.playing(target.prefix, name):
                    action = channelbag.action.name
                    yield target, "stale_curves", action, f"{action}: {name} curves do not play in {target.mode}"
