"""What a node leaves unloaded, since imports are most of its start."""

import subprocess
import sys


def test_the_tracker_starts_without_the_slow_parts_of_scipy():
    script = (
        "import sys, tracker_node.node, tracker_node.measuring; assert 'scipy.special' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
