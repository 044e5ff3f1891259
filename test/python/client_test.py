"""The Python client against a running example arm. The Go tests start it, and set the address."""

import contextlib
import math
import signal
import subprocess
import sys
import time
import unittest

import sinew

TURN = [1.0, 0, 0, 0, 0, 0, 0]
CRAWL = sinew.Pace(speed=0.01)
CRAWLER = f"""
import sinew
with sinew.Client().control("arm", label="crawler") as arm:
    arm.move_jp({TURN}, relative=True, pace=sinew.{CRAWL})
"""


class ClientTest(unittest.TestCase):
    def setUp(self) -> None:
        self.client = sinew.Client()
        self.addCleanup(self.client.close)

    def test_queries_are_typed(self) -> None:
        arm = self.client.robot("arm")
        joints, state = arm.measured_js(), arm.state()
        self.assertEqual((joints.name[6], joints.stamp.quality, type(joints.stamp.tick)), ("j7", 1, int))
        self.assertLess(math.dist(arm.measured_cp().pose, arm.setpoint_cp().pose), 0.01)
        self.assertEqual((state.operating_state, state.leases), ("running", []))
        self.assertEqual(self.client.robot("arm", "wrist").setpoint_js().name, ["j6", "j7"])
        self.assertAlmostEqual(self.client.robots()[0].joints[0].max_velocity or 0, math.pi / 2)
        self.assertIn('name = "arm"', self.client.config())
        with contextlib.closing(arm.states(0.01)) as states:
            first = next(states).measured_js.stamp.tick
            self.assertTrue(any(later.measured_js.stamp.tick > first for later in states))

    def test_errors_say_what_is_wrong(self) -> None:
        with self.assertRaisesRegex(sinew.Error, "no robot") as missing:
            next(self.client.robot("leg").events())
        self.assertEqual(missing.exception.code, "not_found")
        with self.client.control("arm", label="first") as arm:
            with self.assertRaises(sinew.Fault) as far:
                arm.move_jp([9, 0, 0, 0, 0, 0, 0])
            fault = far.exception
            self.assertEqual((fault.name, fault.joint, fault.value), ("position_limit", "j1", 9))
            with self.assertRaisesRegex(sinew.Error, "NaN"):
                arm.move_cp([math.nan, 0, 0])
            with self.assertRaises(sinew.Fault) as held:
                self.client.control("arm", "wrist")
            self.assertEqual(held.exception.lease and held.exception.lease.label, "first")

    def test_every_kind_of_motion_reaches_the_daemon(self) -> None:
        step, shift = [0.002, 0, 0, 0, 0, 0, 0], [0.001, 0, 0]
        with self.client.control("arm") as arm:
            arm.feed_wrench([0] * 6, lifetime=10)
            arm.tare()
            self.assertEqual(arm.measured_cf().wrench, [0] * 6)
            moment = sinew.Bounds(duration=0.02)
            for motion in (
                arm.move_joint_spline([step], relative=True), arm.move_planned(step, relative=True),
                arm.move_arc([0.001, 0.001, 0], [0.002, 0, 0], relative=True, frame="tool"),
                arm.move_pose_spline([shift], relative=True), arm.admit([500] * 6, bounds=moment),
                arm.control_force([0, 0, 1, 0, 0, 0], bounds=moment),
            ):
                self.assertTrue(motion.ended)
            with self.assertRaisesRegex(sinew.Fault, "without touching"):
                arm.move_guarded(shift, relative=True, force=5)
            with self.assertRaisesRegex(sinew.Fault, "nonesuch"):
                arm.move_custom("nonesuch")
            target = arm.setpoint_js().position
            with arm.servo_jp(target, deadline=10) as servo:
                target[0] += 0.01
                servo.feed(target)
            self.assertAlmostEqual(servo.motion.setpoint[0], target[0])

    def test_the_arm_stops_when_its_program_is_interrupted_killed_or_frozen(self) -> None:
        arm = self.client.robot("arm")
        for end, cause in ((signal.SIGINT, "released"), (signal.SIGKILL, "closed"), (signal.SIGSTOP, "silent")):
            with self.subTest(end), contextlib.closing(arm.events()) as events:
                next(events)
                with subprocess.Popen([sys.executable, "-c", CRAWLER], stderr=subprocess.DEVNULL) as crawler:
                    try:
                        next(event for event in events if event.kind == "started")
                        time.sleep(0.05)
                        crawler.send_signal(end)
                        self.assertIn(cause, next(event for event in events if event.kind == "released").cause)
                        arm.wait()
                    finally:
                        crawler.kill()
                self.assertEqual(arm.state().motions, [])


if __name__ == "__main__":
    # A shell's background job ignores Ctrl-C, and so would the programs started here.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    unittest.main()
