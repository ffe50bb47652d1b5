"""What passes between the command and its workers. `Outcome` is also the JSON report's file entry."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from ..options import DEFAULT_TOLERANCE

ANSWER = "rotquat answers: "  # A Blender executable prints lines of its own before the worker starts.
READY = "rotquat is ready\n"


class UsageError(Exception):
    """The command cannot start as it was given."""


class FileError(Exception):
    """One file cannot be done. `code` is public."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Task:
    command: str  # One of the command line's, or a step of a batch: survey or verify.
    input: str
    output: str | None = None  # None for a dry run; for diff, the second file.
    mode: str = "QUATERNION"
    tolerance: float = DEFAULT_TOLERANCE
    keys: str = "FITTED"
    objects: list[str] = field(default_factory=list)
    bones: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)
    allow_scripts: bool = False
    scene_only: bool = False
    timeout: float = 600
    verify: bool = True
    accept: list[str] = field(default_factory=list)
    blender: str | None = None
    frame_start: int | None = None
    frame_end: int | None = None
    actions: str = "SCENE"
    distance: float | None = None
    max_turn: float | None = None  # For reduce, the tolerance; it has no default.
    brief: dict[str, Any] = field(default_factory=dict)  # What the batch tells the worker.

    @property
    def options(self) -> dict[str, Any]:
        """As the user gave them."""
        return {
            name: value for name, value in vars(self).items() if name not in ("command", "input", "output", "brief")
        }

    def wants(self, object_names: Sequence[str], bone: str | None) -> bool:
        """By the name filters. An override also goes by the names of its originals in the batch."""

        def matches(names: Sequence[str | None], patterns: list[str]) -> bool:
            # A name is itself first: "arm[2]" finds the bone of that name.
            return any(name == p or fnmatchcase(name, p) for p in patterns for name in names if name is not None)

        chosen = (not self.objects or matches(object_names, self.objects)) and (
            not self.bones or matches([bone], self.bones)
        )
        return chosen and not matches([*object_names, bone], self.exclude)


@dataclass
class Outcome:
    input: str
    status: str = "ok"  # ok, findings, failed, resumed or not_run.
    output: str | None = None
    backup: str | None = None
    error: dict[str, str] | None = None
    file_version: str | None = None
    blender_version: str | None = None
    seconds: float = 0.0
    libraries: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    report: dict[str, Any] | None = None
    findings: list[dict[str, Any]] = field(default_factory=list)
    differences: list[dict[str, Any]] = field(default_factory=list)
    input_stamp: list[int] | None = None  # The size and modification time of what was read.
    details: dict[str, Any] = field(default_factory=dict)  # What the worker tells the batch; not in the report.

    @classmethod
    def failure(cls, task: Task, code: str, message: str) -> "Outcome":
        return cls(task.input, "failed", error={"code": code, "message": message})

    def objections(self, accept: Sequence[str]) -> bool:
        """Whether there is a skip, a finding or a difference that the user has not accepted."""
        skips = [target["skip"]["code"] for target in self.report["targets"] if target["skip"]] if self.report else []
        findings = any(found["code"] not in accept and found.get("cause") not in accept for found in self.findings)
        over = any(found["degrees"] > found["limit_degrees"] for found in self.differences)
        return findings or over or not set(skips).issubset(accept)
