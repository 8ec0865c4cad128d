"""`python -m rigwatch`."""

import sys

from rigwatch.cli import main

if __name__ == "__main__":
    sys.exit(main())
