"""Reports go to standard output, and everything else to standard error."""

import argparse
import json
import sys
from typing import Any

DONE = 0
DATA_MISSING = 1
BAD_INPUT = 2
INTERRUPTED = 130


def log(text: str) -> None:
    print(text, file=sys.stderr)


def report(args: argparse.Namespace, value: Any, text: str) -> None:
    """Print `value` as JSON if the user asked for that, and `text` otherwise."""
    print(json.dumps(value, indent=2, allow_nan=False) if args.json else text)
