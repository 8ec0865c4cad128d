"""Compiles the kernels before the demo or the tests, whose processes would otherwise each do it at once."""

from concurrent.futures import ProcessPoolExecutor

import model_node.service.warm_up
import tracker_node.tracker

if __name__ == "__main__":
    with ProcessPoolExecutor(1) as other_core:
        tracker = other_core.submit(tracker_node.tracker.warm_up)
        model_node.service.warm_up.warm_up()
        tracker.result()
