"""The parts of the index, each built when it is first needed."""

from collections.abc import Iterable
from functools import cached_property

from bpy.types import Library

from ..blender.linking import Rights
from ..blender.target import Target
from .actions import ActionIndex
from .drivers import Drivers
from .inputs import Inputs
from .references import References
from .shaders import shader_reads


class FileIndex:
    def __init__(self, libraries: Iterable[Library] = (), frames_elsewhere: Iterable[float] = ()) -> None:
        """The arguments are for a file in a batch: see `Rights` and `References`."""
        self.rights, self.references = Rights(frozenset(libraries)), References(frames_elsewhere)

    @cached_property
    def actions(self) -> ActionIndex:
        return ActionIndex(self.references)

    @cached_property
    def drivers(self) -> Drivers:
        return Drivers()

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs(self.drivers)

    @cached_property
    def shader_reads(self) -> dict[Target, list[tuple[str, str]]]:
        return shader_reads(self.references)
