"""What passes between the command and its workers. `Outcome` is also the JSON report's file entry."""

from dataclasses import dataclass, field
from typing import Any

from ..options import DEFAULT_TOLERANCE


class UsageError(Exception):
    """The command cannot start as it was given."""


class FileError(Exception):
    """One file cannot be done. `code` is public."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Task:
    command: str  # convert, check, diff, or links.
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

    @classmethod
    def failure(cls, task: Task, code: str, message: str) -> "Outcome":
        return cls(task.input, "failed", error={"code": code, "message": message})

    @property
    def is_good(self) -> bool:
        skipped = self.report and any(target["skip"] for target in self.report["targets"])
        return self.status in ("ok", "resumed") and not skipped
