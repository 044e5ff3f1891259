import os
from collections.abc import Generator, Sequence

from ._control import Control
from ._messages import Json, RobotInfo, SensorReading, decode
from ._robot import Robot
from ._transport import Transport, default_address


class Client:
    """Calls one daemon, at a socket's path or at tls://HOST:PORT. Threads may share it.

    The defaults are $SINEW_SOCKET, then the user's own daemon, then the service's; and $SINEW_CREDENTIAL.
    """

    def __init__(self, address: str = "", credential: str | os.PathLike[str] = "") -> None:
        credential = os.fspath(credential) or os.environ.get("SINEW_CREDENTIAL", "")
        self._transport = Transport(address or default_address(), credential)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def call(self, method: str, request: Json | None = None, timeout: float | None = None) -> Json:
        """Make any call of the schema, such as "SystemService/GetStatus"."""
        return self._transport.call(method, request or {}, timeout=timeout)

    def stream(self, method: str, request: Json | None = None) -> Generator[Json, None, None]:
        """Make any call that answers with a stream."""
        return self._transport.stream(method, request or {})

    def robot(self, name: str, part: str = "") -> Robot:
        """Observe a robot or one of its parts."""
        return Robot(self._transport, name, part)

    def control(self, robot: str, part: str = "", *, label: str = "", timeout: float = 0) -> Control:
        """Take the lease on a robot or a part. Use the result in a with statement."""
        return Control(self._transport, robot, part, label, timeout)

    def status(self) -> Json:
        return self.call("SystemService/GetStatus")

    def robots(self) -> list[RobotInfo]:
        return [decode(RobotInfo, robot) for robot in self.call("RobotService/ListRobots")["robots"]]

    def config(self) -> str:
        """The config file as the daemon read it."""
        return str(self.call("RobotService/GetConfig")["text"])

    def sensors(self, *names: str) -> dict[str, SensorReading]:
        """Read the named external sensors, or all."""
        readings = self.call("RobotService/GetSensors", {"names": names})["sensors"]
        return {reading["name"]: decode(SensorReading, reading) for reading in readings}

    def feed_sensor(self, name: str, values: Sequence[float], quality: float = 1) -> None:
        """Give values to the signal of a [[feed]] table."""
        self.call("RobotService/FeedSensor", {"name": name, "values": values, "quality": quality})
