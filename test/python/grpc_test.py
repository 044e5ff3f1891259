"""The API through gRPC's own client, with none of our code. $SINEW_SCHEMA names a FileDescriptorSet."""

import math
import os
import pathlib
import re
import time
import unittest
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

POOL = descriptor_pool.DescriptorPool()
for schema in descriptor_pb2.FileDescriptorSet.FromString(pathlib.Path(os.environ["SINEW_SCHEMA"]).read_bytes()).file:
    POOL.Add(schema)
FACTORY = message_factory.MessageFactory(POOL)
STEP = [0.01, 0, 0, 0, 0, 0, 0]


def message(name: str) -> Any:
    return FACTORY.GetPrototype(POOL.FindMessageTypeByName("sinew.v1." + name))


def connect() -> Any:
    address, options = os.environ["SINEW_SOCKET"], [("grpc.enable_http_proxy", 0)]
    if not address.startswith("tls://"):
        return grpc.insecure_channel("unix:" + address, options)
    text = pathlib.Path(os.environ["SINEW_CREDENTIAL"]).read_bytes()
    own, key, daemon = re.findall(rb"-----BEGIN.*?END[^\n]*\n", text, re.DOTALL)
    return grpc.secure_channel(address.removeprefix("tls://"), grpc.ssl_channel_credentials(daemon, key, own), options)


class GrpcTest(unittest.TestCase):
    def setUp(self) -> None:
        self.channel = connect()
        self.addCleanup(self.channel.close)
        self.metadata: list[tuple[str, str]] = []

    def method(self, name: str, shape: str = "unary_unary") -> Any:
        return getattr(self.channel, shape)("/sinew.v1.RobotService/" + name,
                                            message(name + "Request").SerializeToString,
                                            message(name + "Response").FromString)

    def call(self, name: str, **fields: Any) -> Any:
        return self.method(name)(message(name + "Request")(**fields), metadata=self.metadata, timeout=60)

    def test_a_move_arrives_and_is_seen_by_a_stream(self) -> None:
        events = self.method("WatchEvents", "unary_stream")(message("WatchEventsRequest")(robot="arm"), timeout=60)
        self.assertEqual(next(events).event.operating_state, "running")
        before = self.call("SetpointJs", robot="arm").setpoint_js.position[0]
        motion = self.call("MoveJp", robot="arm", position=STEP, relative=True).motion
        self.assertAlmostEqual(motion.measured[0], before + 0.01, delta=0.002)
        self.assertEqual(next(e.event.id for e in events if e.event.kind == "ended"), motion.id)
        events.cancel()

    def test_a_refusal_has_its_code_and_its_detail(self) -> None:
        for first, text in ((math.nan, "not a finite number"), (9, "position limit")):
            with self.assertRaises(grpc.RpcError) as refused:
                self.call("MoveJp", robot="arm", position=[first] + STEP[1:])
            self.assertEqual(refused.exception.code(), grpc.StatusCode.INVALID_ARGUMENT)
            self.assertIn(text, refused.exception.details())
        status = dict(refused.exception.trailing_metadata())["grpc-status-details-bin"]
        self.assertIn(b"sinew.v1.Fault", status)
        self.assertIn(b"position_limit", status)

    def test_setpoints_stream_in_under_a_lease(self) -> None:
        self.metadata = [("sinew-lease", self.call("AcquireLease", robot="arm", timeout=60).token)]
        self.addCleanup(self.call, "ReleaseLease")
        start = list(self.call("SetpointJs", robot="arm").setpoint_js.position)
        motion = self.call("ServoJp", robot="arm", position=start, deadline=10).motion
        setpoints = (message("FeedStreamRequest")(robot="arm", id=motion.id, values=[start[0] - i / 1000] + start[1:])
                     for i in range(11))
        self.method("FeedStream", "stream_unary")(setpoints, metadata=self.metadata, timeout=60)
        self.assertAlmostEqual(self.call("Finish", robot="arm", id=motion.id).motion.setpoint[0], start[0] - 0.01)

    def test_a_waiting_call_outlasts_the_lease_timeout_and_stops_the_arm_when_it_gives_up(self) -> None:
        crawl = message("MoveJpRequest")(robot="arm", position=[1] + STEP[1:], relative=True, pace={"speed": 0.01})
        move = self.method("MoveJp").future(crawl)
        time.sleep(1.5)
        self.assertFalse(move.done())
        move.cancel()
        self.call("Wait", robot="arm")
        self.assertEqual(list(self.call("GetState", robot="arm").state.motions), [])


if __name__ == "__main__":
    unittest.main()
