"""`python -m anomrank`."""

import sys

from anomrank.cli import main

if __name__ == "__main__":
    sys.exit(main())
