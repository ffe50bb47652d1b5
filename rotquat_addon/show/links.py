"""Who links what, from the surveys: which files belong together, and which objects are one and the same."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from ..grouping import grouped
from .paths import file_key
from .tasks import Outcome


class Identity(NamedTuple):
    """An object or bone, named after its first original in the batch."""

    file: str
    object: str
    bone: str | None


@dataclass(frozen=True, eq=False)
class Appearance:
    """An object or bone as one file has it: its own, an override, or linked."""

    identity: Identity
    handle: tuple[str, str, str | None]  # As that file's worker names it.
    names: list[str]  # Its object's, and those of its originals in the batch.
    full_name: str
    is_local: bool
    facts: dict[str, Any]


class Sets:
    """Disjoint sets."""

    def __init__(self) -> None:
        self._parents: dict[Any, Any] = {}

    def root(self, item: Hashable) -> Any:
        while (parent := self._parents.get(item, item)) != item:
            self._parents[item] = self._parents.get(parent, parent)
            item = parent
        return item

    def join(self, first: Hashable, second: Hashable) -> None:
        self._parents[self.root(second)] = self.root(first)


class Links:
    def __init__(self, surveys: dict[str, Outcome]) -> None:
        self.surveys, self.groups = surveys, Sets()
        by_key = {file_key(Path(file)): file for file in surveys}
        # The batch's name for a path; empty for a file outside it.
        self.batch_file = cache(lambda path: by_key.get(file_key(Path(path)), ""))
        # For each file, the batch's name for each path by which it links another.
        self.libraries = {
            file: {path: found for path in survey.libraries if (found := self.batch_file(path)) not in ("", file)}
            for file, survey in surveys.items()
        }
        self.linked_by: dict[str, set[str]] = defaultdict(set)
        for file, libraries in self.libraries.items():
            for library in libraries.values():
                self.groups.join(library, file)
                self.linked_by[library].add(file)
        self.appearances = {file: {found.handle: found for found in self._appearances(file)} for file in surveys}

    def group_of(self, file: str) -> list[str]:
        """The files that must change together with this one. To be called once all are joined."""
        return self._members[self.groups.root(file)]

    @cached_property
    def _members(self) -> dict[str, list[str]]:
        return grouped(self.surveys, self.groups.root)

    def _appearances(self, file: str) -> Iterator[Appearance]:
        for obj in self.surveys[file].details["objects"]:
            inside = list(takewhile(lambda original: self.batch_file(original[0]), obj["originals"]))
            for facts in obj["targets"] if inside else ():
                identity = Identity(self.batch_file(inside[-1][0]), inside[-1][1], facts["bone"])
                names, is_local = [name for _, name in inside], inside[0][0] == file
                yield Appearance(identity, (*inside[0], facts["bone"]), names, obj["full_name"], is_local, facts)
