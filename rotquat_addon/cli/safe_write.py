"""Files that appear whole or not at all."""

import glob
import itertools
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_SUFFIX = ".rotquat-part"
_MAX_STEM_BYTES = 200


def _stem(path: Path) -> str:
    return "." + os.fsencode(path.name)[:_MAX_STEM_BYTES].decode(errors="ignore")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name beside `path`, which takes its place if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{_stem(path)}.{secrets.token_hex(4)}{_SUFFIX}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        for leftover in (temporary, temporary.with_name(temporary.name + "@")):  # Blender's own temporary.
            leftover.unlink(missing_ok=True)


def sweep(path: Path) -> None:
    """Remove what a killed run left beside `path`, or beside its backups."""
    with suppress(OSError):
        for backup in ("", ".bak*"):
            for leftover in path.parent.glob(f"{glob.escape(_stem(path))}{backup}.{'[0-9a-f]' * 8}{_SUFFIX}*"):
                leftover.unlink(missing_ok=True)


def keep_backup(path: Path) -> Path:
    """A copy under a name that no earlier backup has."""
    names = (path.with_name(f"{path.name}.bak{number if number > 1 else ''}") for number in itertools.count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    with replacing(backup) as temporary:
        shutil.copyfile(path, temporary)
    shutil.copystat(path, backup)
    return backup
