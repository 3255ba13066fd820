"""ifdma register"""

import argparse
from collections import Counter
from dataclasses import asdict
from pathlib import Path

from ..installation.checks import diagnose_grc
from ..installation.pythons import grc_executable
from ..installation.registration import Changes, Registration
from .doctor import describe, faults
from .main import FAULTY
from .shared.output import DONE, report


def configure(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--examples", type=Path, metavar="DIR", help="also copy the example flowgraphs there")
    either.add_argument("--undo", action="store_true", help="take the blocks out of GRC; examples stay")
    parser.add_argument("--force", action="store_true", help="overwrite or remove files that you changed")


def _summary(changes: Changes) -> list[str]:
    lines = []
    for verb, paths in (("Wrote", changes.written), ("Removed", changes.removed)):
        for folder, count in Counter(Path(path).parent for path in paths).items():
            first = next(path for path in paths if Path(path).parent == folder)
            lines.append(f"{verb} {first}" if count == 1 else f"{verb} {count} files in {folder}")
    lines += [f"Kept {path}, which was changed; --force removes it" for path in changes.kept]
    return lines or ["Nothing needed changing."]


def run(args: argparse.Namespace) -> int:
    if args.examples and args.examples.exists() and not args.examples.is_dir():
        raise ValueError(f"{args.examples} is not a folder")
    executable = grc_executable()
    if not executable:
        raise ImportError("neither gnuradio-companion nor grcc is on PATH as a Python script")
    registration = Registration(executable)
    if args.undo:
        changes, findings = registration.undo(args.force), []
    else:
        changes, findings = registration.register(args.examples, args.force), diagnose_grc(executable)
    ok = not faults(findings) and not changes.kept
    lines = _summary(changes) + describe(findings)
    if ok and not args.undo:
        lines.append("The blocks are under IFDMA in gnuradio-companion; restart it if it is open.")
    value = {"ok": ok, **asdict(changes), "checks": [finding._asdict() for finding in findings]}
    report(args, value, "\n".join(lines))
    return DONE if ok else FAULTY
