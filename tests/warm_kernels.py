"""Compiles the kernels before the demo or the tests, whose processes would otherwise each do it at once."""

import model_node.service.warm_up
import tracker_node.tracker

tracker_node.tracker.warm_up()
model_node.service.warm_up.warm_up()
