"""What a node leaves unloaded, since imports are most of its start."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("needed", "slow"),
    [
        ("tracker_node.node, tracker_node.measuring", "scipy.special"),
    ],
)
def test_a_start_does_without_the_slow_parts_of_scipy(needed, slow):
    script = f"import sys, {needed}; assert {slow!r} not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
