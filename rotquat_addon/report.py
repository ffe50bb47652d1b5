"""What a run did or would do. Errors are in degrees."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

FORMAT_VERSION = 1

Status = Literal["converted", "baked", "repaired", "loosened", "revived", "reduced", "keyed", "unchanged", "skipped"]

__all__ = [
    "FORMAT_VERSION",
    "ActionResult",
    "Distance",
    "Finding",
    "Flips",
    "Report",
    "SceneDifference",
    "Skip",
    "TargetResult",
    "TargetWarning",
]


@dataclass(frozen=True)
class Skip:
    """Why a target was left exactly as it was. `code` never changes between releases."""

    code: str
    reason: str
    remedy: str
    bake_helps: bool = False


@dataclass(frozen=True)
class TargetWarning:
    """Something that the user should know of a target. `code` never changes between releases."""

    code: str
    message: str


@dataclass(frozen=True)
class Finding:
    """Something that a publish gate objects to."""

    code: str
    object: str
    bone: str | None
    action: str | None
    message: str
    library: str | None = None


@dataclass(frozen=True)
class SceneDifference:
    """The largest change that the replay saw. A shift or a driven value counts as an angle."""

    degrees: float
    object: str  # Or the data-block that has the driven value.
    bone: str | None
    property: str | None  # The path of a driven value.
    frame: float
    frames_played: int


@dataclass(frozen=True)
class Distance:
    """The furthest that any point strays after a reduction, in scene units."""

    distance: float
    limit: float
    object: str
    bone: str | None
    frame: float


@dataclass(frozen=True)
class ActionResult:
    """One rotation of one target in one action. Key counts are counts of key times."""

    action: str
    slot: str | None
    channel: str
    keys_before: int
    keys_after: int
    error_degrees: float
    error_frame: float  # In the action's own time.
    frame_start: float | None = None  # The motion is kept from here to `frame_end`; None is endless.
    frame_end: float | None = None
    copied_from: str | None = None


@dataclass(frozen=True)
class Flips:
    """Keys that the curve reaches the long way round: by their sign, or by an Euler flip."""

    action: str
    slot: str | None
    channel: str
    frames: tuple[float, ...]


@dataclass(frozen=True)
class TargetResult:
    object: str
    bone: str | None
    status: Status
    mode_before: str
    mode_after: str
    actions: tuple[ActionResult, ...] = ()
    skip: Skip | None = None
    notes: tuple[str, ...] = ()
    flips: tuple[Flips, ...] = ()
    library: str | None = None  # The file that a linked object comes from.
    warnings: tuple[TargetWarning, ...] = ()

    @property
    def name(self) -> str:
        return self.object if self.bone is None else f"{self.object} / {self.bone}"

    @property
    def keys_before(self) -> int:
        return sum(action.keys_before for action in self.actions)

    @property
    def keys_after(self) -> int:
        return sum(action.keys_after for action in self.actions)

    @property
    def worst(self) -> ActionResult | None:
        """The action with the largest error."""
        return max(self.actions, key=lambda action: action.error_degrees, default=None)

    @property
    def error_degrees(self) -> float:
        return self.worst.error_degrees if self.worst else 0.0

    @property
    def flip_count(self) -> int:
        return sum(len(found.frames) for found in self.flips)


@dataclass(frozen=True)
class Report:
    targets: tuple[TargetResult, ...]
    tolerance_degrees: float
    scene_difference: SceneDifference | None = None  # None if the scene was not played.
    worst_distance: Distance | None = None

    @property
    def warned(self) -> tuple[TargetResult, ...]:
        return tuple(target for target in self.targets if target.warnings)

    @property
    def changed(self) -> tuple[TargetResult, ...]:
        return tuple(t for t in self.targets if t.status not in ("unchanged", "skipped"))

    @property
    def skipped(self) -> tuple[TargetResult, ...]:
        return tuple(target for target in self.targets if target.status == "skipped")

    @property
    def keys_before(self) -> int:
        return sum(target.keys_before for target in self.targets)

    @property
    def keys_after(self) -> int:
        return sum(target.keys_after for target in self.targets)

    @property
    def error_degrees(self) -> float:
        return max((target.error_degrees for target in self.targets), default=0.0)

    @property
    def is_over_tolerance(self) -> bool:
        """Loosening promises none."""
        return any(t.error_degrees > self.tolerance_degrees for t in self.targets if t.status != "loosened")

    def summary(self) -> str:
        counts = Counter(target.status for target in self.targets)
        text = ", ".join(f"{counts[status]} {status}" for status in get_args(Status) if counts[status]) or "no targets"
        if self.keys_after:
            text += f"; keys {self.keys_before} to {self.keys_after}; worst error {self.error_degrees:.3f}°"
            if self.is_over_tolerance:
                text += f", over the tolerance of {self.tolerance_degrees:g}°"
        if far := self.worst_distance:
            text += f'; worst distance {far.distance:.3g} at "{far.bone or far.object}", frame {far.frame:g}'
        elif self.scene_difference and round(self.scene_difference.degrees, 3):
            text += f"; scene within {self.scene_difference.degrees:.3f}°"
        if flips := sum(target.flip_count for target in self.targets):
            has_euler = any(found.channel.endswith("euler") for target in self.targets for found in target.flips)
            text += f"; {counted(flips, 'flip' if has_euler else 'sign flip')}"
        if codes := [warning.code for target in self.targets for warning in target.warnings]:
            text += f"; {counted(len(codes), 'warning')} ({', '.join(dict.fromkeys(codes))})"
        return text

    def __str__(self) -> str:
        return "\n".join([*(line for target in self.targets for line in describe(target)), self.summary()])

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return {"format_version": FORMAT_VERSION, **_lists(asdict(self))}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Report":
        if (version := data.get("format_version")) != FORMAT_VERSION:
            raise ValueError(f"this RotQuat reads report format {FORMAT_VERSION}, got {version!r}")
        scene, distance = data.get("scene_difference"), data.get("worst_distance")
        targets = tuple(map(_target_from_dict, data["targets"]))
        return cls(
            targets, data["tolerance_degrees"], scene and SceneDifference(**scene), distance and Distance(**distance)
        )


def describe(target: TargetResult) -> list[str]:
    """A heading for the target, and an indented line for each detail."""
    modes = target.mode_before
    if target.mode_after != target.mode_before:
        modes += f" to {target.mode_after}"
    details = [
        f"{a.action}: keys {a.keys_before} to {a.keys_after}, "
        f"worst error {a.error_degrees:.3f}° at frame {a.error_frame:.6g}"
        for a in target.actions
    ]
    details += [describe_flips(found) for found in target.flips]
    details += [f"warning [{warning.code}] {warning.message}" for warning in target.warnings]
    if target.skip:
        details.append(f"[{target.skip.code}] {target.skip.reason} {target.skip.remedy}")
    return [f"{target.name}: {target.status}, {modes}", *(f"  {line}" for line in (*details, *target.notes))]


def describe_flips(found: Flips) -> str:
    frames = ", ".join(f"{frame:g}" for frame in found.frames[:5])
    more = f" and {len(found.frames) - 5} more" if len(found.frames) > 5 else ""
    return f"{found.action}: {'Euler' if found.channel.endswith('euler') else 'sign'} flip at frame {frames}{more}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def some_names(names: Iterable[str], most: int = 3) -> str:
    """For a message: the first few in quotes, and how many more there are."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(f'"{name}"' for name in distinct[:most]) + more


def _lists(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _lists(value) for key, value in data.items()}
    return [_lists(item) for item in data] if isinstance(data, tuple) else data


def _target_from_dict(data: dict[str, Any]) -> TargetResult:
    nested = {
        "actions": tuple(ActionResult(**action) for action in data["actions"]),
        "skip": data["skip"] and Skip(**data["skip"]),
        "notes": tuple(data["notes"]),
        "warnings": tuple(TargetWarning(**warning) for warning in data.get("warnings", ())),
        "flips": tuple(Flips(**{**found, "frames": tuple(found["frames"])}) for found in data["flips"]),
    }
    return TargetResult(**{**data, **nested})
