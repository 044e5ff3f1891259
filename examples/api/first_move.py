"""Turn the first joint of the example arm by 0.1 rad."""

import sinew

with sinew.Client() as client, client.control("arm") as arm:
    arm.enable()
    arm.move_jp([0.1, 0, 0, 0, 0, 0, 0], relative=True)
    print(arm.measured_js().position)
