"""The rotation that an action gives a target, as the core's arrays."""

from collections.abc import Iterator, Sequence

from bpy.types import FCurve

from ..blender.channelbag import has_motion, is_muted
from ..blender.read import by_channel, read_channels, read_curve
from ..blender.target import Target
from ..core.curves import Track
from ..core.forms import form_of
from .actions import ActionUser


def live_curves(user: ActionUser, target: Target, name: str, count: int) -> tuple[dict[int, FCurve], bool]:
    """The curve that sets each channel, and False; or, if all are muted, those and True."""
    moving = [curve for curve in user.channelbag.curves(target.prefix, name) if has_motion(curve)]
    playing = [curve for curve in moving if not is_muted(curve, user.obeys_groups)]
    if user.kind == "constraint" and user.only:
        playing = [c for c in playing if c.group and c.group.name == target.bone_name] or playing
    return by_channel(playing or moving, count), not playing


class Unkeyed:
    """The values of the channels of one property that an action does not key."""

    def __init__(self, target: Target, mode: str, name: str, users: Sequence[ActionUser]) -> None:
        self._target, self._name, self._users = target, name, users
        self._identity = form_of(mode).identity
        self.present = tuple(getattr(target.struct, name))
        self._varying: set[int] | None = None

    def values(self, user: ActionUser, keyed: dict[int, FCurve]) -> tuple[tuple[float, ...], list[int]]:
        """A value for every channel, and the unkeyed channels for which no value is right."""
        if user.kind == "constraint":
            # An Action constraint does not start from the pose: a bone has no rotation, an object all zeros.
            return (self._identity if self._target.prefix else (0.0,) * len(self._identity)), []
        if user.in_stack or len(keyed) == len(self.present):
            return self.present, []
        # What another action shows at the playhead is chance. The rest value is at least the same on every frame.
        doubtful = sorted(self._animated_channels() - keyed.keys())
        return tuple((self._identity if i in doubtful else self.present)[i] for i in range(len(self.present))), doubtful

    def _animated_channels(self) -> set[int]:
        if self._varying is None:
            levels: dict[int, set[object]] = {}
            for user in (user for user in self._users if user.in_stack):
                live, muted = live_curves(user, self._target, self._name, len(self.present))
                for index, fcurve in {} if muted else live.items():
                    curve = read_curve(fcurve)
                    still = curve.is_flat() and not curve.is_reshaped
                    levels.setdefault(index, set()).update([curve.points[0, 1]] if still else ["rises", "falls"])
            self._varying = {index for index, found in levels.items() if len(found) > 1}
        return self._varying


def tracks_of(target: Target, mode: str, name: str, users: Sequence[ActionUser]) -> Iterator[tuple[ActionUser, Track]]:
    """What each of the users that is not muted plays on the property."""
    unkeyed = Unkeyed(target, mode, name, users)
    for user in users:
        live, muted = live_curves(user, target, name, len(unkeyed.present))
        if live and not muted:
            yield user, Track(mode, read_channels(live, unkeyed.values(user, live)[0]), user.frames)
