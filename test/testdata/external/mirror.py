"""Sends back what it receives, as mirror.c does."""

from sinew_port import AttachError, Detached, In, Out, create

on, x, n = In("on", bool), In("x", float, 3), In("n", int)
n_out, on_out, x_out = Out("n", int), Out("on", bool), Out("x", float, 3)
block = create("mirror", on, x, n, n_out, on_out, x_out)
try:
    block.init()
    while True:
        if block.rec(0.05):
            n_out.value, on_out.value, x_out.values = n.value, on.value, x.values
            x_out.quality = x.quality / 4 if x.valid else 0
            x_out.age = x.age + 3 * block.period
            block.send()
except (AttachError, Detached) as error:
    raise SystemExit(error) from None
