"""The schema's messages. Their fields are explained in the .proto files."""

import dataclasses
import functools
import types
import typing
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

T = TypeVar("T")
Json = dict[str, Any]
Frame = Literal["base", "tool"]


@dataclass(frozen=True)
class Pace:
    """How fast a planned move goes. Speed and acceleration are shares of the joints' limits. Zero is no limit."""

    speed: float = 0
    acceleration: float = 0
    tool_speed: float = 0
    turn_rate: float = 0
    blend: float = 0


@dataclass(frozen=True)
class Bounds:
    """What protects a motion that reacts to a wrench. Zero is the default."""

    max_force: float = 0
    max_torque: float = 0
    max_travel: float = 0
    max_turn: float = 0
    tool_speed: float = 0
    turn_rate: float = 0
    duration: float = 0


@dataclass(frozen=True)
class Motion:
    """A motion that was accepted and, if it has ended, its result."""

    id: int = 0
    ended: bool = False
    tick: int = 0
    setpoint: list[float] = field(default_factory=list)
    measured: list[float] = field(default_factory=list)
    blended: bool = False
    contact: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Lease:
    robot: str = ""
    part: str = ""
    holder: str = ""
    label: str = ""
    implicit: bool = False
    timeout: float = 0
    age: float = 0


@dataclass(frozen=True)
class Stamp:
    """When a value was taken. At quality 0 it is not to be used."""

    domain: str
    tick: int
    time: float
    quality: float


@dataclass(frozen=True)
class JointState:
    stamp: Stamp
    name: list[str]
    position: list[float]
    velocity: list[float]
    effort: list[float]


@dataclass(frozen=True)
class ToolPose:
    stamp: Stamp
    pose: list[float]


@dataclass(frozen=True)
class ToolTwist:
    stamp: Stamp
    twist: list[float]


@dataclass(frozen=True)
class ToolWrench:
    stamp: Stamp
    wrench: list[float]


@dataclass(frozen=True)
class SensorReading:
    stamp: Stamp
    name: str
    values: list[float]
    unit: str
    fed: bool


@dataclass(frozen=True)
class RobotState:
    operating_state: str
    cause: str
    measured_js: JointState
    setpoint_js: JointState
    motions: list[int]
    paused: bool
    override: float
    held: str
    leases: list[Lease]
    measured_cp: ToolPose | None = None
    setpoint_cp: ToolPose | None = None
    measured_cv: ToolTwist | None = None
    measured_cf: ToolWrench | None = None


@dataclass(frozen=True)
class FaultDetail:
    name: str = ""
    message: str = ""
    refused: bool = False
    joint: str = ""
    value: float = 0
    limit: float = 0
    along: float = 0
    motion: Motion | None = None
    lease: Lease | None = None


@dataclass(frozen=True)
class Event:
    kind: str
    tick: int
    part: str
    id: int
    operating_state: str
    cause: str
    missed: int
    fault: FaultDetail | None = None
    lease: Lease | None = None


@dataclass(frozen=True)
class JointInfo:
    name: str
    type: str
    position_unit: str
    zero_offset: float
    mode: str
    min_position: float | None = None
    max_position: float | None = None
    max_velocity: float | None = None
    max_acceleration: float | None = None
    max_jerk: float | None = None
    max_torque: float | None = None
    max_tracking_error: float | None = None


@dataclass(frozen=True)
class RobotPart:
    name: str
    joints: list[str]
    cartesian: bool


@dataclass(frozen=True)
class RobotInfo:
    name: str
    joints: list[JointInfo]
    parts: list[RobotPart]
    units: list[str]
    period: float
    queue_depth: int


def decode(kind: type[T], value: Json) -> T:
    """Make a message from its JSON. Fields that only a newer daemon has are left out."""
    fields = _hints(typing.cast(Any, kind))
    return kind(**{name: _convert(hint, value[name]) for name, hint in fields.items() if name in value})


@functools.cache
def _hints(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)


def _convert(hint: Any, value: Any) -> Any:
    if isinstance(hint, types.UnionType):
        return _convert(typing.get_args(hint)[0], value)
    if typing.get_origin(hint) is list:
        return [_convert(typing.get_args(hint)[0], item) for item in value]
    if dataclasses.is_dataclass(hint):
        return decode(hint, value)
    return hint(value)  # 64-bit integers come as strings


def encode(value: Any) -> Any:
    """Give json the types that it does not know: messages, and NumPy's arrays and numbers."""
    if dataclasses.is_dataclass(value):
        return dataclasses.asdict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value)
