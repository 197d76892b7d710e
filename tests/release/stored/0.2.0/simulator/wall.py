"""A simulator that logs its calls, and fails for straw."""

import os
import sys
from pathlib import Path

from physics import loss

folder, log = Path(sys.argv[1]), Path("calls.log")
depth, layers, fill = (folder / "wall.in").read_text().split()
if "STOP_AFTER" in os.environ and log.exists() and len(log.read_text().splitlines()) == int(os.environ["STOP_AFTER"]):
    import signal

    os.kill(int(os.environ["COMMAND_PID"]), signal.SIGTERM)
    signal.pause()
with log.open("a") as stream:
    print(depth, layers, fill, file=stream)
if fill == "straw":
    sys.exit("the mesh did not converge")
prices = dict(line.split() for line in (folder / "prices.txt").read_text().splitlines())
price = float(prices[fill]) * float(depth)
(folder / "wall.out").write_text(f"price {price}\n\nnode T\n1 20\n2 {20 + float(depth)}\n3 19\n")
print("loss =", loss(float(depth), int(layers)))
