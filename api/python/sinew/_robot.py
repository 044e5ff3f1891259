import contextlib
from collections.abc import Generator, Sequence
from typing import Any

from ._messages import Event, JointState, Json, Lease, Motion, RobotState, ToolPose, ToolTwist, ToolWrench, decode
from ._transport import Transport


def _encoder(redundant: bool) -> str:
    return "ENCODER_REDUNDANT" if redundant else "ENCODER_PRIMARY"


class Robot:
    """What can be done to a robot, or one of its parts, without its lease."""

    def __init__(self, transport: Transport, name: str, part: str) -> None:
        self.name, self.part = name, part
        self._transport, self._token = transport, ""

    def call(self, method: str, request: Json | None = None, timeout: float | None = None) -> Json:
        """As Client.call, and under the lease if this object has one."""
        return self._transport.call(method, request or {}, self._token, timeout)

    def _ask(self, method: str, **fields: Any) -> Json:
        return self.call("RobotService/" + method, {"robot": self.name, "part": self.part} | fields)

    def measured_js(self, *, redundant: bool = False) -> JointState:
        return decode(JointState, self._ask("MeasuredJs", encoder=_encoder(redundant))["measured_js"])

    def measured_cp(self, *, redundant: bool = False) -> ToolPose:
        return decode(ToolPose, self._ask("MeasuredCp", encoder=_encoder(redundant))["measured_cp"])

    def measured_cv(self) -> ToolTwist:
        return decode(ToolTwist, self._ask("MeasuredCv")["measured_cv"])

    def measured_cf(self) -> ToolWrench:
        return decode(ToolWrench, self._ask("MeasuredCf")["measured_cf"])

    def setpoint_js(self) -> JointState:
        return decode(JointState, self._ask("SetpointJs")["setpoint_js"])

    def setpoint_cp(self) -> ToolPose:
        return decode(ToolPose, self._ask("SetpointCp")["setpoint_cp"])

    def setpoint_cv(self) -> ToolTwist:
        return decode(ToolTwist, self._ask("SetpointCv")["setpoint_cv"])

    def state(self) -> RobotState:
        return decode(RobotState, self._ask("GetState")["state"])

    def states(self, period: float = 0.02) -> Generator[RobotState, None, None]:
        """The state, again and again."""
        request = {"robot": self.name, "part": self.part, "period": period}
        with contextlib.closing(self._transport.stream("RobotService/WatchState", request)) as stream:
            yield from (decode(RobotState, message["state"]) for message in stream)

    def events(self) -> Generator[Event, None, None]:
        """The operating state, and then all that happens to the whole robot after that first event was taken."""
        with contextlib.closing(self._transport.stream("RobotService/WatchEvents", {"robot": self.name})) as stream:
            yield from (decode(Event, message["event"]) for message in stream)

    def wait(self) -> None:
        """Return when no motion is running or queued. To learn of a fault, use result."""
        self._ask("Wait")

    def result(self, motion: Motion) -> Motion:
        """Return when a queued motion has ended, or raise its fault."""
        return decode(Motion, self._ask("Wait", id=motion.id)["motion"])

    def stop(self) -> None:
        """Brake, empty the queue and return at rest."""
        self._ask("Stop")

    def power_off(self) -> None:
        """Stop the whole robot, and return once its drives are off."""
        self.call("RobotService/PowerOff", {"robot": self.name})

    def pause(self) -> None:
        self._ask("Pause")

    def resume(self) -> None:
        self._ask("Resume")

    def set_override(self, share: float) -> None:
        self._ask("SetOverride", share=share)

    def feed_wrench(self, wrench: Sequence[float], lifetime: float = 0) -> None:
        """Stand in for the force sensor."""
        self._ask("FeedWrench", wrench=wrench, lifetime=lifetime)

    def revoke_leases(self) -> list[Lease]:
        """End every hold on these joints, which stops them."""
        return [decode(Lease, lease) for lease in self._ask("RevokeLease")["revoked"]]
