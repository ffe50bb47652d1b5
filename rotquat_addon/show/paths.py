"""Which files go in, and where each comes out."""

import os
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from .safe_write import TRIAL
from .tasks import UsageError


def find_inputs(paths: list[Path], output: Path | None) -> dict[Path, Path]:
    """Each input once, with its place below the output folder."""
    if not any(map(os.path.lexists, paths)):
        raise UsageError(f"no such file or folder: {', '.join(map(str, paths))}")
    found: dict[object, tuple[Path, Path]] = {}
    for path in map(absolute, paths):
        files = _search(path, output and real(output)) if os.path.isdir(path) else [path]  # noqa: PTH112
        for file in files:
            found.setdefault(file_key(file), (file, file.relative_to(path) if file != path else Path(path.name)))
    if not found:
        raise UsageError(f"no .blend files in {', '.join(map(str, paths))}")
    return dict(found.values())


def absolute(path: Path) -> Path:
    """Blender takes `..` out by the letter, so it is resolved here, where links are known."""
    return real(path) if ".." in path.parts else path.absolute()


def real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Unlike Path.resolve, this survives a loop of links.


def _search(folder: Path, skip: Path | None) -> Iterator[Path]:
    seen = {skip}
    unreadable: list[OSError] = []
    for parent, folders, files in os.walk(folder, onerror=unreadable.append, followlinks=True):
        seen.add(real(Path(parent)))
        folders[:] = sorted(
            name for name in folders if real(Path(parent, name)) not in seen and not name.endswith(TRIAL)
        )
        # macOS leaves a "._" companion beside each file on a shared drive.
        names = (name for name in sorted(files) if name.lower().endswith(".blend") and not name.startswith("._"))
        yield from (Path(parent, name) for name in names)
    # These then fail by name, rather than hide their files in silence.
    yield from (Path(error.filename) for error in unreadable)


def plan_outputs(inputs: dict[Path, Path], folder: Path) -> dict[Path, Path]:
    folder = absolute(folder)
    blocker = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
    if not blocker.is_dir():
        raise UsageError(f"--output needs a folder, but {blocker} is a file")
    sources = {_identity(source) for source in inputs}
    claimed: dict[str, Path] = {}
    for source, place in inputs.items():
        target = _identity(folder / place)
        if target in sources:
            raise UsageError(f"{folder / place} is an input; choose another --output, or use --in-place")
        if claimed.setdefault(target, source) != source:
            raise UsageError(
                f"{claimed[target]} and {source} would both be written to {folder / place}; "
                "pass the folder that holds both, or convert them separately"
            )
    return {source: folder / place for source, place in inputs.items()}


def _identity(path: Path) -> str:
    """Many file systems ignore case and the spelling of accents."""
    return unicodedata.normalize("NFC", str(real(path))).casefold()


def file_key(path: Path) -> tuple[str, int]:
    """The same for two spellings of one file, also where the file system ignores case."""
    try:
        return _identity(path), path.stat().st_ino
    except OSError:
        return str(real(path)), 0


def stamp(path: Path) -> list[int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return [found.st_size, found.st_mtime_ns]
