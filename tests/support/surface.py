"""The public surface as plain data, to hold against what a release had."""

import argparse
import dataclasses
import inspect

import bpy

from rotquat_addon import api, core, report
from rotquat_addon.cli.arguments import parser
from rotquat_addon.reasons import REMEDIES


def _parameters(function):
    return [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(function).parameters.values()]


def _properties(rna):
    found = {}
    for prop in rna.properties:
        if prop.identifier not in ("rna_type", "name"):
            found[prop.identifier] = {"type": prop.type, "default": getattr(prop, "default", None)}
            if prop.type == "ENUM":
                found[prop.identifier]["numbers"] = {item.identifier: item.value for item in prop.enum_items}
    return found


def _flags(command):
    return {
        flag: {"default": repr(action.default), "values": repr(action.nargs)}
        for action in command._actions
        for flag in action.option_strings or [action.dest]
    }


def surface():
    """Needs the add-on registered."""
    types = {name: kind for name in report.__all__ if dataclasses.is_dataclass(kind := getattr(report, name))}
    commands = next(action for action in parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        "api": {name: _parameters(getattr(api, name)) for name in api.__all__},
        "core": {name: _parameters(getattr(core, name)) for name in core.__all__},
        "report types": {name: _parameters(kind) for name, kind in types.items()},
        "report members": {name: {m: True for m in dir(kind) if m[0] != "_"} for name, kind in types.items()},
        "operators": {n: _properties(getattr(bpy.ops.rotquat, n).get_rna_type()) for n in dir(bpy.ops.rotquat)},
        "settings": _properties(bpy.context.scene.rotquat.bl_rna),
        "flags": {name: _flags(command) for name, command in commands.choices.items()},
        "skip codes": {code: bake_helps for code, (_, bake_helps) in REMEDIES.items()},
    }
