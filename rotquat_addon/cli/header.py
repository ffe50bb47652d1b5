"""What the first bytes of a .blend file say, read before Blender is let near it."""

import gzip
import re
import stat
import zlib
from dataclasses import dataclass
from pathlib import Path

import zstandard

from .tasks import FileError

_GZIP, _ZSTD = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
_VERSION = re.compile(rb"BLENDER(?:[-_][vV](\d{3})|\d\d-\d\d[vV](\d{4}))")  # The second form came with 5.0.
_LENGTH = 17


@dataclass(frozen=True)
class Header:
    version: tuple[int, int]
    compressed: bool


def read_header(path: Path) -> Header:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise FileError("unreadable", "cannot be read as a file")
        with path.open("rb") as file:
            start = file.read(_LENGTH)
            file.seek(0)
            if start.startswith(_GZIP):
                text = gzip.GzipFile(fileobj=file).read(_LENGTH)
            elif start.startswith(_ZSTD):
                text = zstandard.ZstdDecompressor().stream_reader(file).read(_LENGTH)
            else:
                text = start
    except (EOFError, gzip.BadGzipFile, zlib.error, zstandard.ZstdError):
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
