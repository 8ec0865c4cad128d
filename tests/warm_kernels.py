"""Compiles the kernels once before the tests, whose processes would otherwise each do it at the same time."""

import model_node.warming
import tracker_node.tracker

tracker_node.tracker.warm_up()
model_node.warming.warm_up()
