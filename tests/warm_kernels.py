"""Compiles the kernels before the demo or the tests, whose processes would otherwise each do it at once."""

import model_node.warming
import tracker_node.tracker

tracker_node.tracker.warm_up()
model_node.warming.warm_up()
