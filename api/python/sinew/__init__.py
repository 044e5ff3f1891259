"""Client of a Sinew daemon. It needs only the standard library.

    with sinew.Client() as client, client.control("arm") as arm:
        arm.enable()
        arm.move_jp([0.1, 0, 0, 0, 0, 0, 0], relative=True)

Values are SI and times are seconds. A pose is x, y, z, qx, qy, qz, qw.
"""

from ._client import Client
from ._control import Control, Servo
from ._errors import Error, Fault
from ._messages import (
    Bounds, Event, FaultDetail, Frame, JointInfo, JointState, Lease, Motion, Pace, RobotInfo, RobotPart, RobotState,
    SensorReading, Stamp, ToolPose, ToolTwist, ToolWrench,
)
from ._robot import Robot

__all__ = [
    "Bounds", "Client", "Control", "Error", "Event", "Fault", "FaultDetail", "Frame", "JointInfo", "JointState",
    "Lease", "Motion", "Pace", "Robot", "RobotInfo", "RobotPart", "RobotState", "SensorReading", "Servo", "Stamp",
    "ToolPose", "ToolTwist", "ToolWrench",
]
