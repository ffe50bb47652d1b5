"""Opening and saving, so that nothing runs unasked and nothing is lost."""

import os
from pathlib import Path

import bpy

from ..index.drivers import Drivers, data_blocks
from .header import Header, read_header
from .safe_write import keep_backup, replacing
from .tasks import FileError, Outcome


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


def _blender_says(error: RuntimeError) -> str:
    return " ".join(str(error).replace("Error: ", "").split())


def open_file(path: Path, allow_scripts: bool, outcome: Outcome) -> Header:
    header = read_header(path)
    running = bpy.app.version[:2]
    outcome.file_version, outcome.blender_version = _dotted(header.version), _dotted(bpy.app.version)
    if header.version > running:
        message = f"saved by Blender {outcome.file_version}, which is newer than this bpy {_dotted(running)}"
        raise FileError("newer_blender", message)
    try:
        bpy.ops.wm.open_mainfile(filepath=str(path), use_scripts=allow_scripts)
    except RuntimeError as error:
        # Blender also raises over trouble that it has got past, such as an unknown render engine.
        if not bpy.data.filepath or not path.samefile(bpy.data.filepath):
            raise FileError("damaged", f"the file is truncated or damaged ({_blender_says(error)})") from None
        outcome.notes.append(f"On opening, Blender said: {_blender_says(error)}")
    outcome.libraries = [os.path.normpath(bpy.path.abspath(library.filepath)) for library in bpy.data.libraries]
    outcome.notes += [f"The library {name} is missing." for name in outcome.libraries if not Path(name).exists()]
    if not allow_scripts and (scripted := Drivers().scripted):
        more = f" and {len(scripted) - 1} more" * (len(scripted) > 1)
        outcome.notes.append(
            f"Embedded scripts did not run, but Python is needed by {scripted[0]}{more}; see --allow-scripts."
        )
    return header


def keep_unused_data() -> None:
    """Blender drops data that has no user when it saves."""
    for block in data_blocks():
        if not block.users:
            block.use_extra_user = True


def save_file(source: Path, target: Path, header: Header, outcome: Outcome) -> None:
    in_place = source == target
    target = target.resolve() if in_place else target
    try:
        with replacing(target) as temporary:
            # In place, paths stay as they are, even if the file was reached through a link.
            bpy.ops.wm.save_as_mainfile(
                filepath=str(temporary), copy=True, compress=header.compressed, relative_remap=not in_place
            )
            if in_place:
                outcome.backup = str(keep_backup(target))
    except RuntimeError as error:
        raise FileError("write_failed", f"cannot write {target}: {_blender_says(error)}") from None
    except OSError as error:
        raise FileError("write_failed", f"cannot write {target}: {error.strerror}") from None
    outcome.output = str(target)
    if header.version < bpy.app.version[:2]:
        versions = f"from {outcome.file_version} to {_dotted(bpy.app.version[:2])}"
        outcome.notes.append(f"Saving raised the file's Blender version {versions}.")
