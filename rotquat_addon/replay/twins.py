"""Copies of objects that point at each other instead of at the originals."""

from collections.abc import Iterator
from typing import Any

import bpy
from bpy.types import Object, Scene

from ..blender import compat
from ..blender.journal import Journal
from ..blender.pose import curves_of, players_of
from ..blender.target import DELTAS, ROTATIONS, split_stem

_POINTERS = ("target", "pole_target", "space_object", "object")
_FRAME = ("frame_current", "frame_float", "frame_subframe")
_SIMULATIONS = ("CLOTH", "SOFT_BODY", "PARTICLE_SYSTEM", "DYNAMIC_PAINT", "FLUID")
_TRANSFORM = ("rotation_mode", *ROTATIONS, *DELTAS, "location", "scale", "delta_location", "delta_scale")
_PARENTING = ("parent", "parent_type", "parent_bone", "parent_vertices", "matrix_parent_inverse")
_STACK = ("use_nla", "action_blend_type", "action_influence", "action_extrapolation")
_STRIP = (
    *("action_frame_start", "action_frame_end", "scale", "repeat", "frame_start_ui", "blend_type", "extrapolation"),
    *("blend_in", "blend_out", "use_reverse", "mute", "influence", "use_animated_influence"),
)


def twin_of(obj: Any, journal: Journal) -> Object:
    twin: Any = journal.adopt(_rebuilt(obj) if _is_simulated(obj) else obj.copy())
    if obj.pose and (obj.data.pose_position == "REST" or obj.data.is_editmode):  # Either hides what its bones do.
        twin.data = journal.adopt(obj.data.copy())
        twin.data.pose_position = "POSE"
    for modifier in twin.modifiers:
        if modifier.type in _SIMULATIONS:  # Its cache may be the original's, on disk.
            modifier.show_viewport = False
    if data := twin.animation_data:
        for strip in list(players_of(twin))[1:]:
            strip.use_sync_length = False
        if data.use_tweak_mode:
            data.use_tweak_mode = False
    return twin  # type: ignore[no-any-return]


def _is_simulated(obj: Object) -> bool:
    return bool(obj.rigid_body or obj.rigid_body_constraint)


def blends_alike(obj: Object) -> bool:
    """Whether its twin gets all of its NLA. Python can only make plain strips."""
    strips = list(players_of(obj))[1:] if _is_simulated(obj) else []
    return all(strip.action and not len(strip.fcurves) and not len(strip.modifiers) for strip in strips)


def follow_scene(twin: Any, scene: Any) -> None:
    """Gives the sandbox's scene the frame rate and the custom properties of the user's, with their keys."""
    twin.render.fps, twin.render.fps_base = scene.render.fps, scene.render.fps_base
    for name, value in scene.items():
        if not hasattr(value, "to_dict"):  # Groups are the settings of add-ons.
            twin[name] = value
    if scene.animation_data and scene.animation_data.action:
        compat.assign(twin.animation_data_create(), *compat.active_action(scene.animation_data))


def _copy_settings(source: Any, copy: Any, names: tuple[str, ...]) -> None:
    for name in names:
        setattr(copy, name, getattr(source, name))


def _rebuilt(obj: Object) -> Object:
    """`copy` would add a rigid body to the user's simulation, and so spoil its cache."""
    twin: Any = bpy.data.objects.new(obj.name, obj.data)
    _copy_settings(obj, twin, _TRANSFORM + _PARENTING * bool(obj.parent))
    for name, value in obj.items():
        twin[name] = value
    for constraint in obj.constraints:
        twin.constraints.copy(constraint)
    if data := obj.animation_data:
        own = twin.animation_data_create()
        compat.assign(own, *compat.active_action(data))
        _copy_settings(data, own, _STACK)
        for curve in data.drivers:
            own.drivers.from_existing(src_driver=curve)
        for track in data.nla_tracks:
            own_track = own.nla_tracks.new()
            _copy_settings(track, own_track, ("mute",) + ("is_solo",) * track.is_solo)
            for strip in (strip for strip in track.strips if strip.action):
                # Beyond the others, so that it has room until it is cut to length.
                own_strip = own_track.strips.new(strip.name, int(strip.frame_end) + 1, strip.action)
                compat.assign(own_strip, strip.action, compat.slot_of(strip))
                _copy_settings(strip, own_strip, _STRIP)
    return twin  # type: ignore[no-any-return]


def repoint(twin: Any, twins: dict[Any, Any]) -> None:
    if twin.parent in twins:
        inverse = twin.matrix_parent_inverse.copy()
        twin.parent, twin.matrix_parent_inverse = twins[twin.parent], inverse
    for struct in (*twin.modifiers, *constraints_in(twin)):
        for part in (struct, *getattr(struct, "targets", ())):
            for name in _POINTERS:
                if isinstance(found := getattr(part, name, None), Object) and found in twins:
                    setattr(part, name, twins[found])
    for curve in twin.animation_data.drivers if twin.animation_data else ():
        repoint_driver(curve, twins)


def repoint_driver(curve: Any, twins: dict[Any, Any]) -> None:
    for variable in curve.driver.variables:
        if variable.type == "CONTEXT_PROP" and variable.targets[0].context_property == "ACTIVE_SCENE":
            variable.type = "SINGLE_PROP"
            variable.targets[0].id_type, variable.targets[0].id = "SCENE", bpy.context.scene
        for source in variable.targets:
            if source.id in twins and (not isinstance(source.id, Scene) or _moves_on(source.id, source.data_path)):
                source.id = twins[source.id]


def _moves_on(scene: Any, path: str) -> bool:
    """Whether this is a value of the scene that its twin has too, and that changes with the frame."""
    is_keyed = scene.animation_data and any(path.startswith(c.data_path) for c in curves_of(scene.animation_data))
    return path.startswith(_FRAME) or bool(is_keyed and path.startswith("[") and '"]["' not in path)


def hand_over_self(driver: Any, owner: Any, path: str) -> None:
    """For a driver that is moved away from its owner, a variable takes the place of `self`."""
    variable = driver.variables.new()
    variable.name, driver.use_self, source = "self", False, variable.targets[0]
    source.id_type, source.id, source.data_path = owner.id_type, owner, split_stem(path)[0] or "original"


def constraints_in(obj: Any) -> Iterator[Any]:
    for struct in (obj, *(obj.pose.bones if obj.pose else ())):
        yield from struct.constraints


def driver_parts(curve: Any) -> list[Any]:
    return [curve, *(source for variable in curve.driver.variables for source in variable.targets)]


def matching_parts(obj: Any, twin: Any) -> Iterator[tuple[Any, Any]]:
    """Each struct of an object that an operation may write to, with the twin's."""
    if obj.pose:
        yield from zip(obj.pose.bones, twin.pose.bones, strict=True)
    yield from zip(constraints_in(obj), constraints_in(twin), strict=True)
    if data := obj.animation_data:
        yield data, twin.animation_data
        strips, own_strips = (list(players_of(each))[1:] for each in (obj, twin))
        if len(strips) != len(own_strips):  # A rebuilt twin has the plain strips alone.
            strips = [strip for track in data.nla_tracks for strip in track.strips if strip.action]
        yield from zip(strips, own_strips, strict=True)
        for curve, own in zip(data.drivers, twin.animation_data.drivers, strict=True):
            yield from zip(driver_parts(curve), driver_parts(own), strict=True)
