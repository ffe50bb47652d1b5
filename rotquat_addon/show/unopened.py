"""Which files a shot may link, when it cannot be opened to ask."""

import os
from pathlib import Path

from .header import UNPACKING_ERRORS, opened
from .links import Links
from .tasks import Outcome

_BLOCK, _OVERLAP = 1 << 24, 1024


def may_link(failure: Outcome, links: Links) -> set[str]:
    """A whole file names its libraries in plain text. A damaged one may have lost the names."""
    assert failure.error
    if failure.error["code"] == "empty" or (
        failure.error["code"] == "not_blend" and "LFS" not in failure.error["message"]
    ):
        return set()
    by_name = {file: os.fsencode(Path(file).name).lower() + b"\0" for file in links.surveys}
    by_object = {
        file: [
            b"ob" + found.identity.object.encode().lower() + b"\0"
            for found in own.values()
            if found.is_local and not found.identity.bone
        ]
        for file, own in links.appearances.items()
    }
    seen, is_readable, is_whole = _search(
        Path(failure.input), {*by_name.values(), *(n for own in by_object.values() for n in own)}
    )
    found = {file for file, name in by_name.items() if name in seen}
    for file, survey in links.surveys.items() if not is_whole else ():
        is_shot = links.libraries[file] and not links.linked_by.get(file)
        offers = survey.details["has_collections"] or survey.details["loose"] or links.linked_by.get(file)
        if not is_shot and (offers or not is_readable or not seen.isdisjoint(by_object[file])):
            found.add(file)
    return found | {library for file in found for library in links.libraries[file].values()}


def _search(path: Path, needles: set[bytes]) -> tuple[set[bytes], bool, bool]:
    """The lower-case needles that are in the file; whether it starts as a .blend does, and whether it ends as one."""
    seen: set[bytes] = set()
    text, is_readable = b"", False
    try:
        with path.open("rb") as file:
            stream = opened(file)
            while block := stream.read(_BLOCK):
                text = text[-_OVERLAP:] + block.lower()  # On macOS and Windows a path works in any case.
                is_readable = is_readable or block.startswith(b"BLENDER")
                seen.update([needle for needle in needles - seen if needle in text])
    except (OSError, *UNPACKING_ERRORS):
        return seen, is_readable, False
    return seen, is_readable, b"endb" in text[-64:]
