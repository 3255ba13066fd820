"""Reports go to standard output, and everything else to standard error."""

import argparse
import errno
import json
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from ...files.printable import printable

DONE = 0
DATA_MISSING = 1
BAD_INPUT = 2
INTERRUPTED = 130
_LONGEST_MESSAGE = 2000  # characters


def _print(text: str, stream: TextIO) -> None:
    try:
        print("\n".join(map(printable, text.split("\n"))), file=stream, flush=True)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EIO):
            raise
        # Nobody listens: the terminal or the pipe has closed. Python would try again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def log(text: str) -> None:
    if len(text) > _LONGEST_MESSAGE:  # it quotes something from a file
        text = f"{text[: _LONGEST_MESSAGE // 2]} ... {text[-_LONGEST_MESSAGE // 2 :]}"
    _print(text, sys.stderr)


def report(args: argparse.Namespace, value: Any, text: str, aside: bool = False) -> None:
    """Print `value` as JSON if the user asked for that, and `text` otherwise.

    With `aside` it goes to standard error, because standard output carries samples.
    """
    shown = json.dumps(value, indent=2, allow_nan=False) if args.json else text
    _print(shown, sys.stderr if aside else sys.stdout)


def table(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, str]) -> str:
    """`columns` gives each key's format."""
    cells = [list(columns)] + [
        ["-" if row.get(key) is None else format(row[key], spec) for key, spec in columns.items()]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in cells)


def check_new(paths: Iterable[Path], force: bool) -> None:
    for path in paths:
        if path.exists() and not force:
            raise ValueError(f"{path} exists already; give --force to overwrite it")


def whole_numbers(text: str) -> list[int]:
    """An option's list, with commas between."""
    return [] if text in ("", "none") else [int(word) for word in text.split(",")]
