"""What the first bytes of a .blend file say, read before Blender is let near it."""

import gzip
import re
import stat
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import zstandard

from .tasks import FileError

_GZIP, _ZSTD = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
_VERSION = re.compile(rb"BLENDER(?:[-_][vV](\d{3})|\d\d-\d\d[vV](\d{4}))")  # The second form came with 5.0.
_LENGTH = 17
UNPACKING_ERRORS = EOFError, gzip.BadGzipFile, zlib.error, zstandard.ZstdError


@dataclass(frozen=True)
class Header:
    version: tuple[int, int]
    compressed: bool


def read_header(path: Path, named: bool = False) -> Header:
    """With `named`, an error says which file it is about."""
    try:
        return _read_header(path)
    except FileError as error:
        raise FileError(error.code, f"{path}: {error}" if named else str(error)) from None


def opened(file: BinaryIO) -> Any:
    """The file's contents as a stream, unpacked if need be."""
    start = file.read(len(_ZSTD))
    file.seek(0)
    if start.startswith(_GZIP):
        return gzip.GzipFile(fileobj=file)
    return zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True) if start == _ZSTD else file


def _read_header(path: Path) -> Header:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise FileError("unreadable", "cannot be read as a file")
        with path.open("rb") as file:
            start = file.read(_LENGTH)
            file.seek(0)
            text = opened(file).read(_LENGTH)
    except UNPACKING_ERRORS:
        text = b""
    except OSError as error:
        raise FileError("unreadable", f"cannot be read: {error.strerror}") from None
    if not start:
        raise FileError("empty", "the file is empty")
    if found := _VERSION.match(text):
        return Header(divmod(int(found[1] or found[2]), 100), text != start)
    if b"BLENDER".startswith(text[:7]):
        raise FileError("damaged", "the file is truncated or damaged")
    if text.startswith(b"version https://"):
        raise FileError("not_blend", "not a .blend file but a Git LFS pointer; run git lfs pull")
    raise FileError("not_blend", "not a .blend file")
