"""Values that the animator has changed and not keyed yet. Blender drops them when it plays an action afresh."""

from collections.abc import Container, Iterable, Iterator
from typing import Any

import bpy
import numpy as np
from bpy.types import ID

from . import compat
from .target import MODE_PROPERTY, split_property


def players_of(block: Any) -> Iterator[Any]:
    """The animation data and NLA strips of a data-block."""
    if data := getattr(block, "animation_data", None):
        yield data
        for track in data.nla_tracks:
            yield from all_strips(track.strips)


def all_strips(strips: Any) -> Iterator[Any]:
    for strip in strips:
        yield strip
        yield from all_strips(strip.strips)


def strip_frames(strip: Any, times: Any, first: float, last: float) -> Any:
    """When a strip that plays its action from `first` to `last` first shows these times of it."""
    times = np.clip(times, first, last)
    return strip.frame_start + strip.scale * (last - times if strip.use_reverse else times - first)


def curves_of(player: Any) -> Any:
    channels = player.action and compat.channels_of(player.action, compat.slot_of(player))
    return channels.fcurves if channels else ()


def keyed_paths(block: ID) -> set[str]:
    """The paths that the data-block's action and unmuted strips key."""
    data: Any = getattr(block, "animation_data", None)
    tracks = [track for track in data.nla_tracks if track.is_solo or not track.mute] if data else []
    players = [data, *(strip for track in tracks for strip in all_strips(track.strips))] if data else []
    return {curve.data_path for player in players for curve in curves_of(player)}


def value_at(block: ID, path: str) -> Any:
    """A plain copy; None if the path leads nowhere."""
    try:
        value = block.path_resolve(path)
    except ValueError:
        return None
    return tuple(value) if hasattr(value, "__len__") and not isinstance(value, str) else value


class Pose:
    """The values at some paths, to put back later."""

    def __init__(self, paths: Iterable[tuple[ID, Iterable[str]]]) -> None:
        values = [(block, path, value_at(block, path)) for block, own in paths for path in own]
        # Setting a mode rewrites the rotation, so modes go first.
        self._values = sorted(values, key=lambda entry: not entry[1].endswith(MODE_PROPERTY))

    def restore(self, leaving_out: Container[tuple[ID, str]] = ()) -> None:
        for block, path, value in self._values:
            if value is not None and (block, path) not in leaving_out and value_at(block, path) not in (value, None):
                struct, name = split_property(block, path)
                if name.startswith("["):
                    struct[bpy.utils.unescape_identifier(name[2:-2])] = value
                    block.update_tag()
                elif not struct.is_property_readonly(name):
                    setattr(struct, name, value)


def refresh(blocks: Iterable[ID]) -> None:
    """Have Blender take in edited actions now, while the pose can still be put back."""
    if paths := [(block, own) for block in blocks if (own := keyed_paths(block))]:
        pose = Pose(paths)
        bpy.context.view_layer.update()
        pose.restore()
