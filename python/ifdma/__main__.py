"""`python -m gnuradio.ifdma` is the `ifdma` command, for when that is not on the PATH."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
