"""Sways two joints about where they were enabled, at 100 Hz. See policy.toml."""

import math

import sinew_port

AMPLITUDES = (0.3, -0.2)  # rad
RATE = 1.5  # rad/s


def main() -> None:
    in_force = sinew_port.In("in_force", float, 2)
    running = sinew_port.In("running", bool)
    position = sinew_port.Out("position", float, 2)
    block = sinew_port.create("policy", in_force, running, position)
    block.init()

    origin, started = in_force.values, 0.0
    while block.rec():
        if not running.value:
            # A command must start from where the joints stand.
            origin, started = in_force.values, block.time
        sway = math.sin(RATE * (block.time - started) / 2) ** 4
        position.values = [q + amplitude * sway for q, amplitude in zip(origin, AMPLITUDES)]
        block.send()


if __name__ == "__main__":
    try:
        main()
    except (sinew_port.AttachError, sinew_port.Detached) as error:
        raise SystemExit(error) from None
