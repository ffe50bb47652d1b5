"""Opening and saving, so that nothing runs unasked and nothing is lost."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import bpy

from ..index.drivers import Drivers, data_blocks
from .paths import stamp
from .safe_write import cause_of, replacing
from .tasks import FileError, Outcome, Task

_OLDEST = (4, 2)
_PROBE_BLOCK = 1 << 20


def _dotted(version: Any) -> str:
    return ".".join(map(str, version))


def _blender_says(error: RuntimeError) -> str:
    return " ".join(str(error).replace("Error: ", "").split())


def path_of(library: Any) -> str:
    return os.path.normpath(bpy.path.abspath(library.filepath))


def open_file(name: str, task: Task, outcome: Outcome) -> None:
    path, running = Path(name), bpy.app.version[:2]
    version = tuple(task.brief["headers"].get(name, {"version": running})["version"])
    outcome.file_version, outcome.blender_version = _dotted(version), _dotted(bpy.app.version)
    if version > running:
        message = f"saved by Blender {outcome.file_version}, which is newer than this bpy {_dotted(running)}"
        raise FileError("newer_blender", message)
    outcome.input_stamp = stamp(Path(task.input))
    try:
        bpy.ops.wm.open_mainfile(filepath=name, use_scripts=task.allow_scripts)
    except RuntimeError as error:
        # Blender also raises over trouble that it has got past, such as an unknown render engine.
        if not bpy.data.filepath or not Path(bpy.data.filepath).exists() or not path.samefile(bpy.data.filepath):
            raise FileError("damaged", f"the file is truncated or damaged ({_blender_says(error)})") from None
        outcome.notes.append(f"On opening, Blender said: {_blender_says(error)}")
    outcome.libraries = [path_of(library) for library in bpy.data.libraries]
    missing = (
        path_of(found) for found in bpy.data.libraries if not found.packed_file and not Path(path_of(found)).exists()
    )
    outcome.notes += [f"The library {name} is missing." for name in missing]
    if running < _OLDEST:
        outcome.notes.append(f"Blender {_dotted(running)} is older than RotQuat supports.")
    if not task.allow_scripts and (scripted := Drivers().scripted):
        more = f" and {len(scripted) - 1} more" * (len(scripted) > 1)
        outcome.notes.append(f"Python is needed by {scripted[0]}{more}, and did not run; see --allow-scripts.")


def keep_unused_data() -> None:
    """Blender drops data that has no user when it saves."""
    for block in data_blocks():
        if not block.users:
            block.use_extra_user = True


def save_file(path: Path, task: Task, links: Mapping[str, str], remap: bool) -> None:
    """`links` gives some libraries another path. Without `remap`, paths stay as they are written."""
    originals = {library: library.filepath for library in bpy.data.libraries if path_of(library) in links}
    for library, written in originals.items():
        new = links[path_of(library)]
        library.filepath = _relative(new) if written.startswith("//") else new
    compress = task.brief["headers"][task.input]["compressed"]
    try:
        with replacing(path) as temporary:
            bpy.ops.wm.save_as_mainfile(filepath=str(temporary), copy=True, compress=compress, relative_remap=remap)
    except (RuntimeError, OSError) as error:
        said = _blender_says(error) if isinstance(error, RuntimeError) else cause_of(error)
        cause = _why_unwritable(path.parent, Path(task.input).stat().st_size) or said
        raise FileError("write_failed", f"cannot write {task.output}: {cause}") from None
    for library, written in originals.items():
        library.filepath = written


def _relative(path: str) -> str:
    try:
        return str(bpy.path.relpath(path))
    except ValueError:  # On Windows, another drive.
        return path


def _why_unwritable(folder: Path, size: int) -> str | None:
    """Blender reports a later error than the first, so a full disk reads "No such file". Writing as much shows it."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            for _ in range(2 * size // _PROBE_BLOCK + 1):
                probe.write(os.urandom(_PROBE_BLOCK))
            probe.flush()
            os.fsync(probe.fileno())
    except OSError as error:
        return cause_of(error)
    return None
