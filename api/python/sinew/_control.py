import threading
from collections.abc import Mapping, Sequence
from typing import Any

from ._errors import Error
from ._messages import Bounds, Frame, Motion, Pace, decode
from ._robot import Robot
from ._transport import Transport

Values = Sequence[float]


def _frame(frame: Frame) -> str:
    return "FRAME_" + frame.upper()


class Control(Robot):
    """A robot whose lease this program holds, until release or the end of a with statement.

    A thread renews the lease. If the program dies, freezes or is cut off, the robot ramps to rest.
    A motion returns when it has ended, or with queue=True once it is accepted.
    """

    def __init__(self, transport: Transport, robot: str, part: str, label: str, timeout: float) -> None:
        super().__init__(transport, robot, part)
        # The lease ends with the connection that acquired it, so no other call may use that one.
        self._lifeline = transport.twin()
        request = {"robot": robot, "part": part, "label": label, "timeout": timeout, "until_disconnect": True}
        try:
            granted = self._lifeline.call("RobotService/AcquireLease", request)
        except Error:
            self._lifeline.close()
            raise
        self._token = granted["token"]
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._renew, args=(granted["lease"]["timeout"],), daemon=True)
        self._renewer.start()

    def _renew(self, timeout: float) -> None:
        try:
            while not self._released.wait(timeout / 4):
                self._lifeline.call("RobotService/RenewLease", {}, self._token, timeout + 1)
        except Error:
            pass  # the next call under the lease raises the reason

    def __enter__(self) -> "Control":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            self.release()
        except Error:
            if kind is None:
                raise

    def release(self) -> None:
        """Stop whatever still moves, and return at rest. Call wait first to let queued motions end."""
        if self._released.is_set():
            return
        self._released.set()
        try:
            self.call("RobotService/ReleaseLease")
        finally:
            self._renewer.join()
            self._lifeline.close()

    def _each_unit(self, method: str) -> None:
        for robot in self.call("RobotService/ListRobots")["robots"]:
            for unit in robot["units"] if robot["name"] == self.name else []:
                self.call("SystemService/" + method, {"unit": unit})

    def enable(self) -> None:
        """Start the drives of all the robot's units."""
        self._each_unit("Enable")

    def reset(self) -> None:
        """Clear the failures of all the robot's units, which must not be running."""
        self._each_unit("Reset")

    def _move(self, method: str, **fields: Any) -> Motion:
        return decode(Motion, self._ask(method, **fields)["motion"])

    def move_jp(self, position: Values, *, relative: bool = False, shortest: bool = False,
                pace: Pace = Pace(), queue: bool = False) -> Motion:
        """Move the joints along a straight line in joint space."""
        return self._move("MoveJp", position=position, relative=relative, shortest=shortest, pace=pace, queue=queue)

    def move_cp(self, pose: Values, *, relative: bool = False, frame: Frame = "base",
                pace: Pace = Pace(), queue: bool = False) -> Motion:
        """Move the tool along a straight line. Three values keep its orientation."""
        return self._move("MoveCp", pose=pose, relative=relative, frame=_frame(frame), pace=pace, queue=queue)

    def move_arc(self, via: Values, pose: Values, *, relative: bool = False, frame: Frame = "base",
                 pace: Pace = Pace(), queue: bool = False) -> Motion:
        return self._move("MoveArc", via=via, pose=pose, relative=relative, frame=_frame(frame), pace=pace, queue=queue)

    def move_joint_spline(self, positions: Sequence[Values], *, relative: bool = False, shortest: bool = False,
                          pace: Pace = Pace(), queue: bool = False) -> Motion:
        return self._move("MoveJointSpline", waypoints=[{"values": values} for values in positions],
                          relative=relative, shortest=shortest, pace=pace, queue=queue)

    def move_pose_spline(self, poses: Sequence[Values], *, relative: bool = False, frame: Frame = "base",
                         pace: Pace = Pace(), queue: bool = False) -> Motion:
        return self._move("MovePoseSpline", waypoints=[{"values": values} for values in poses],
                          relative=relative, frame=_frame(frame), pace=pace, queue=queue)

    def move_planned(self, position: Values, *, relative: bool = False, shortest: bool = False, seed: int = 0,
                     samples: int = 0, pace: Pace = Pace(), queue: bool = False) -> Motion:
        """Move the joints on a way round the obstacles."""
        return self._move("MovePlanned", position=position, relative=relative, shortest=shortest, seed=seed,
                          samples=samples, pace=pace, queue=queue)

    def move_guarded(self, pose: Values, *, force: float = 0, torque: float = 0, relative: bool = False,
                     frame: Frame = "base", pace: Pace = Pace(), queue: bool = False) -> Motion:
        """Move the tool along a line until it touches something."""
        return self._move("MoveGuarded", pose=pose, force=force, torque=torque, relative=relative,
                          frame=_frame(frame), pace=pace, queue=queue)

    def move_custom(self, kind: str, params: Mapping[str, float] | None = None, *, deadline: float = 0,
                    queue: bool = False) -> Motion:
        """Run a motion type that the daemon's program has registered."""
        return self._move("MoveCustom", type=kind, params=dict(params or {}), deadline=deadline, queue=queue)

    def control_force(self, wrench: Values, *, frame: Frame = "base", axes: Sequence[bool] = (), stiffness: float = 0,
                      turn_stiffness: float = 0, slide: Values = (), tolerance: float = 0, bounds: Bounds = Bounds(),
                      queue: bool = False) -> Motion:
        """Press the tool on something."""
        return self._move("ControlForce", wrench=wrench, frame=_frame(frame), axes=axes, stiffness=stiffness,
                          turn_stiffness=turn_stiffness, slide=slide, tolerance=tolerance, bounds=bounds, queue=queue)

    def admit(self, damping: Values, *, mass: Values = (), stiffness: Values = (), wrench: Values = (),
              frame: Frame = "base", bounds: Bounds = Bounds(), queue: bool = False) -> Motion:
        """Let the tool yield as a mass on a spring and a damper would."""
        return self._move("Admit", damping=damping, mass=mass, stiffness=stiffness, wrench=wrench,
                          frame=_frame(frame), bounds=bounds, queue=queue)

    def tare(self, mass: float = 0, center: Values = ()) -> None:
        """Zero the force sensor, given what hangs on it."""
        self._ask("Tare", mass=mass, center=center)

    def servo_jp(self, position: Values, *, deadline: float = 0) -> "Servo":
        """Begin to follow joint positions."""
        return Servo(self, self._move("ServoJp", position=position, deadline=deadline))

    def servo_cp(self, pose: Values, *, deadline: float = 0) -> "Servo":
        """Begin to follow poses in the base frame."""
        return Servo(self, self._move("ServoCp", pose=pose, deadline=deadline))

    def servo_jv(self, velocity: Values, *, deadline: float = 0) -> "Servo":
        """Begin to jog the joints."""
        return Servo(self, self._move("ServoJv", velocity=velocity, deadline=deadline))

    def servo_cv(self, twist: Values, *, frame: Frame = "base", deadline: float = 0) -> "Servo":
        """Begin to jog the tool."""
        return Servo(self, self._move("ServoCv", twist=twist, frame=_frame(frame), deadline=deadline))

    def feed(self, motion: Motion, values: Values) -> None:
        """Give a motion new values. Once it has ended, this raises its fault."""
        self.call("RobotService/Feed", {"robot": self.name, "id": motion.id, "values": values})

    def finish(self, motion: Motion) -> Motion:
        """End a motion that has no end of its own."""
        return decode(Motion, self.call("RobotService/Finish", {"robot": self.name, "id": motion.id})["motion"])

    def cancel(self, motion: Motion) -> None:
        """End a motion and those queued after it."""
        self.call("RobotService/Cancel", {"robot": self.name, "id": motion.id})


class Servo:
    """A motion that needs new values before each deadline. A with statement finishes it, or on an error cancels it."""

    def __init__(self, control: Control, motion: Motion) -> None:
        self._control, self.motion = control, motion

    def feed(self, values: Values) -> None:
        self._control.feed(self.motion, values)

    def __enter__(self) -> "Servo":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:
            self.motion = self._control.finish(self.motion)
            return
        try:
            self._control.cancel(self.motion)
        except Error:
            pass  # the deadline ends it, and the first error says more
