"""Everything in the open file that a conversion might disturb, as comparable data."""

import bpy

from . import judge
from .motion import all_curves

_DERIVED = ("matrix", "head", "tail", "length", "dimensions", "bound_box", "error_", "is_valid", "session_uid", "tag")


def _settings(struct):
    found = {}
    for prop in struct.bl_rna.properties:
        name = prop.identifier
        if prop.type == "COLLECTION" or name.startswith(_DERIVED) or name.endswith("_axis"):
            continue
        value = getattr(struct, name)
        if prop.type == "POINTER":
            value = getattr(value, "name", None) or getattr(value, "identifier", None)
        elif hasattr(value, "__len__") and not isinstance(value, str):
            value = repr(value[:] if hasattr(value, "__getitem__") else sorted(value))
        found[name] = value
    return found


def curve_state(curve):
    parts = (curve, *curve.keyframe_points, *curve.sampled_points, *curve.modifiers)
    return [_settings(part) for part in parts]


def action_state(action):
    holders = [bag for layer in getattr(action, "layers", ()) for s in layer.strips for bag in s.channelbags]
    groups = [group.name for holder in (holders if hasattr(action, "slots") else [action]) for group in holder.groups]
    return (
        action.use_fake_user,
        action.users,
        bool(action.asset_data),
        groups,
        list(map(curve_state, all_curves(action))),
    )


def _animation(data):
    if not data:
        return None
    targets = [t for curve in data.drivers for variable in curve.driver.variables for t in variable.targets]
    strips = [strip for track in data.nla_tracks for strip in track.strips]
    return [_settings(part) for part in (data, *data.drivers, *targets, *data.nla_tracks, *strips)]


def file_state():
    scene, layer = bpy.context.scene, bpy.context.view_layer
    state = {
        "context": (
            scene.frame_current,
            scene.frame_subframe,
            bpy.context.mode,
            getattr(layer.objects.active, "name", ""),
        ),
        "selected": [obj.name for obj in layer.objects if obj.select_get()],
        "scenes": bpy.data.scenes.keys(),
    }
    state.update({("action", action.name_full): action_state(action) for action in bpy.data.actions})
    for obj in bpy.data.objects:
        state["animation", obj.name_full] = _animation(obj.animation_data)
        for prefix, holder in judge.holders(obj):
            state[obj.name_full, prefix] = [_settings(part) for part in (holder, *holder.constraints)]
    return state
