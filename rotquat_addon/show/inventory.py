"""A worker's survey of the open file, as plain data for the decision. Files are named by absolute path."""

from typing import Any

import bpy

from .. import api
from .blendfile import path_of
from .tasks import Task


def name_of(block: Any, task: Task) -> list[str]:
    """File and name."""
    library = block.library
    return [path_of(library) + " (packed)" * bool(library.packed_file) if library else task.input, block.name]


def originals(obj: Any) -> list[Any]:
    """The object, the one that it overrides, the one that this overrides, and so on."""
    override = obj.override_library
    return [obj, *(originals(override.reference) if override and override.reference else ())]


def bone_of(struct: Any) -> str | None:
    return str(struct.name) if isinstance(struct, bpy.types.PoseBone) else None


def inventory(task: Task) -> dict[str, Any]:
    survey = api.survey(with_room=task.mode == "BEST_EULER")

    def about(struct: Any) -> dict[str, Any]:
        found: dict[str, Any] = {
            "bone": bone_of(struct),
            "modes": [struct.rotation_mode, *survey.earlier_modes.get(struct, ())],
        }
        if struct in survey.room:
            found |= {"room": survey.room[struct], "mirror": getattr(survey.mirrors.get(struct), "name", None)}
        return found

    return {
        "objects": [
            {
                "originals": [name_of(original, task) for original in originals(obj)],
                "full_name": obj.name_full,
                "targets": list(map(about, api.everything([obj]))),
            }
            for obj in bpy.data.objects
        ],
        "played": [
            {
                "object": found.struct.id_data.name,
                "bone": bone_of(found.struct),
                "slot": [*name_of(found.action, task), found.slot],
                **{name: getattr(found, name) for name in ("mode", "unkeyed", "frames")},
            }
            for found in survey.played
        ],
        "loose": [
            {"slot": [*name_of(found.action, task), found.slot], "bones": found.properties, "frames": found.frames}
            for found in survey.loose
        ],
        "frames": survey.frames,
        "has_collections": any(not collection.library for collection in bpy.data.collections),
    }
