"""A camera process that can be killed: the wing flies on by the wall clock, whether it is filmed or not.

python -m benchmarks.service.restarts_camera URI PORT EPOCH
"""

import sys
import time

from rigcore.rig import Source
from streamer.rigs import open_simulation
from tests.streamer.camera_servers import MjpegCamera


def film(uri, port, epoch):
    """`epoch` is the Unix time at which the simulation began. It ends with its standard input."""
    simulation = open_simulation(Source(uri))
    frames, fps = list(simulation.frames()), simulation.options.fps
    frames[0].picture(False)  # simulates the whole flight
    missed = round((time.time() - epoch) * fps)

    def render(t):
        return frames[min(max(missed + round(t * fps), 0), len(frames) - 1)].picture(False)

    with MjpegCamera(render, fps, stamps=True, port=port):
        print("filming", flush=True)
        sys.stdin.read()


if __name__ == "__main__":
    film(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
