"""`python -m emtest`."""

import sys

from emtest.cli import main

if __name__ == "__main__":
    sys.exit(main())
