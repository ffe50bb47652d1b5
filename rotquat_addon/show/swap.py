"""Puts staged files in place, so that a group of linked files never stays half old and half new.

Before the first file of a group is replaced, each gets a list of the whole group beside it.
If the run is killed after that, the next one finds a list and finishes the job.
"""

import json
import os
import shutil
from pathlib import Path

from .paths import real, stamp
from .safe_write import STAGED, SWAP, beside, cause_of, keep_backup, put_in_place, replacing
from .tasks import FileError, Outcome, Task

_FORMAT = 1


def destination(task: Task) -> Path:
    """In place, a link is followed, so that it stays a link."""
    assert task.output
    return real(Path(task.output)) if task.output == task.input else Path(task.output)


def swap_in(results: list[tuple[Task, Outcome]]) -> None:
    """The outcomes get their `output` and `backup`. Raises a FileError."""
    staged = [(task, outcome) for task, outcome in results if outcome.details.get("is_staged")]
    paths = [destination(task) for task, _ in staged]
    for task, outcome in results:
        if task.output == task.input and stamp(Path(task.input)) != outcome.input_stamp:
            raise FileError(
                "changed", f"{task.input} was saved by someone else during the run, so nothing was replaced"
            )
    try:
        for (task, outcome), path in zip(staged, paths, strict=True):
            if task.output == task.input:
                outcome.backup = str(keep_backup(path))
            else:
                _copy_caches(Path(task.input), path)
        if len(paths) > 1:
            _write_lists(paths)
        _replace(paths)
    except OSError as error:
        raise _write_failed(error, paths[0]) from None
    for (_, outcome), path in zip(staged, paths, strict=True):
        outcome.output = str(path)


def _write_failed(error: OSError, path: Path) -> FileError:
    halfway = "; the linked files may be part old and part new, so put that right and run again to finish"
    message = f"cannot write {error.filename2 or error.filename or path}: {cause_of(error)}"
    return FileError("write_failed", message + halfway * bool(unfinished(path)))


def _copy_caches(source: Path, output: Path) -> None:
    """Blender finds a disk cache by the file's own name and folder, so no path can point at the old one."""
    caches, copy = (path.with_name(f"blendcache_{path.stem}") for path in (source, output))
    if caches.is_dir() and real(caches) != real(copy):
        shutil.copytree(caches, copy, dirs_exist_ok=True)


def _write_lists(paths: list[Path]) -> None:
    """One file has the list, and the others point at it. It comes last: writing it decides the swap."""
    head = beside(paths[0], SWAP)
    for path in paths[1:]:
        _write(beside(path, SWAP), {"list": _relative(head, path.parent)})
    _write(head, {"files": [[_relative(path, head.parent), stamp(path)] for path in paths]})


def _relative(path: Path, folder: Path) -> str:
    try:
        return os.path.relpath(path, folder)
    except ValueError:  # On Windows, another drive.
        return str(path)


def _write(path: Path, data: dict[str, object]) -> None:
    with replacing(path) as temporary:
        temporary.write_text(json.dumps({"format_version": _FORMAT, **data}))


def _replace(paths: list[Path]) -> None:
    for path in paths:
        if (staged := beside(path, STAGED)).exists():
            put_in_place(staged, path)
    for path in reversed(paths):
        beside(path, SWAP).unlink(missing_ok=True)


def unfinished(path: Path) -> list[tuple[Path, list[int] | None]]:
    """The group of a swap that was decided and not finished, with the stamps of its old files."""
    marker = beside(path, SWAP)
    try:
        data = json.loads(marker.read_bytes())
        if "list" in data:
            marker = Path(os.path.normpath(marker.parent / data["list"]))
            data = json.loads(marker.read_bytes())
        return [(Path(os.path.normpath(marker.parent / name)), old) for name, old in data["files"]]
    except FileNotFoundError:
        return []
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise FileError("interrupted", f"an earlier run left {marker}, which cannot be read ({error})") from None


def finish_swap(path: Path) -> list[Path]:
    """Finishes what a killed run had decided for this file's group, and returns the group."""
    group = unfinished(path)
    for member, old in group:
        if beside(member, STAGED).exists() and stamp(member) != old:
            advice = f"delete {beside(member, STAGED).name} beside it and run again, to convert it as it is now"
            raise FileError(
                "interrupted", f"an earlier run was stopped halfway, and {member} has changed since; {advice}"
            )
    try:
        _replace([member for member, _ in group])
        beside(path, SWAP).unlink(missing_ok=True)
    except OSError as error:
        raise _write_failed(error, path) from None
    return [member for member, _ in group]
