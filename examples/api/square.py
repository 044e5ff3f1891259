"""Draw a square with rounded corners from queued lines, and then stream a circle."""

import math
import time

import sinew

with sinew.Client() as client, client.control("arm", label="square.py") as arm:
    arm.enable()
    pace = sinew.Pace(tool_speed=0.2, blend=0.01)
    sides = [[0.04, 0, 0], [0, 0.04, 0], [-0.04, 0, 0], [0, -0.04, 0]]
    for motion in [arm.move_cp(side, relative=True, pace=pace, queue=True) for side in sides]:
        print(f"side {motion.id}: blended = {arm.result(motion).blended}")

    x, y, z = arm.setpoint_cp().pose[:3]
    with arm.servo_cp([x, y, z], deadline=1) as servo:
        for step in range(1, 51):
            angle = 2 * math.pi * step / 50
            servo.feed([x + 0.01 * (math.cos(angle) - 1), y + 0.01 * math.sin(angle), z])
            time.sleep(0.02)
    print(f"back within {1000 * math.dist(arm.measured_cp().pose[:3], [x, y, z]):.0f} mm")
