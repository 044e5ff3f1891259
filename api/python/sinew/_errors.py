from ._messages import FaultDetail, Json, decode


class Error(Exception):
    """A call failed. The code is gRPC's, such as "invalid_argument" or "unavailable"."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Fault(Error):
    """A motion or a lease was refused, or ended early. The name is stable, such as "position_limit"."""

    def __init__(self, code: str, detail: FaultDetail) -> None:
        super().__init__(code, detail.message)
        self.name = detail.name
        #: The request was never accepted, so nothing moved.
        self.refused = detail.refused
        self.joint, self.value, self.limit, self.along = detail.joint, detail.value, detail.limit, detail.along
        #: The motion that ended early, and the lease that is in the way.
        self.motion, self.lease = detail.motion, detail.lease


def error_of(reply: Json) -> Error:
    code = reply.get("code", "unknown")
    for detail in reply.get("details", []):
        if detail.get("type") == "sinew.v1.Fault" and "debug" in detail:
            return Fault(code, decode(FaultDetail, detail["debug"]))
    return Error(code, reply.get("message", code))
