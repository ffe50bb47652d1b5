"""Files that appear whole or not at all."""

import errno
import itertools
import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..grouping import grouped

_SUFFIX = ".rotquat-part"
STAGED, TRIAL, SWAP = ".rotquat-new", ".rotquat-trial", ".rotquat-swap"
_LEFTOVER = re.compile(
    r"(.*?)(?:\.bak\d*)?(?:\.rotquat-(?:new|trial|swap))?(?:\.[0-9a-f]{8}\.rotquat-part@?|\.rotquat-(?:new|trial))"
)
_MAX_STEM_BYTES = 200


def _stem(path: Path) -> str:
    return "." + os.fsdecode(os.fsencode(path.name)[:_MAX_STEM_BYTES].decode(errors="ignore").encode())


def beside(path: Path, suffix: str) -> Path:
    """A hidden name that belongs to `path`."""
    return path.with_name(_stem(path) + suffix)


def cause_of(error: OSError) -> str:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    return f"the disk is full ({error.strerror})" if is_full else error.strerror or str(error)


def take_over(new: Path, old: Path) -> None:
    """Gives `new` the owner, group and permissions of `old`, as far as this user may."""
    found = old.stat()
    for owner in (found.st_uid, -1) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(new, owner, found.st_gid)
            break
    shutil.copymode(old, new)


def put_in_place(new: Path, path: Path) -> None:
    if path.exists():
        take_over(new, path)
        if os.name == "nt":  # Windows will not replace a read-only file.
            path.chmod(stat.S_IWRITE)
    new.replace(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name beside `path`, which takes its place if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{_stem(path)}.{secrets.token_hex(4)}{_SUFFIX}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        put_in_place(temporary, path)
    finally:
        for leftover in (temporary, temporary.with_name(temporary.name + "@")):  # Blender's own temporary.
            leftover.unlink(missing_ok=True)


def sweep(paths: Iterable[Path]) -> None:
    """Remove what a run left beside the files, but for what a swap that has begun still needs."""
    for folder, own in grouped(paths, lambda path: path.parent).items():
        stems = {_stem(path) for path in own if not beside(path, SWAP).exists()}
        with suppress(OSError):
            for leftover in list(folder.iterdir()):
                if (found := _LEFTOVER.fullmatch(leftover.name)) and {found[1], found[1][1:]} & stems:
                    shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink(missing_ok=True)


def keep_backup(path: Path) -> Path:
    """A copy under a name that no earlier backup has."""
    names = (path.with_name(f"{path.name}.bak{number if number > 1 else ''}") for number in itertools.count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    with replacing(backup) as temporary:
        shutil.copyfile(path, temporary)
    take_over(backup, path)
    shutil.copystat(path, backup)
    return backup
