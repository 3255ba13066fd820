"""ifdma doctor"""

import argparse
from collections.abc import Sequence

from ..installation.checks import Finding, diagnose
from .main import FAULTY
from .shared.output import DONE, report


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Changes nothing. Exit status: 0 if all is well, 1 if there is a fault."


def faults(findings: Sequence[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.status == "fault"]


def describe(findings: Sequence[Finding]) -> list[str]:
    lines = []
    for finding in findings:
        status = "FAULT" if finding.status == "fault" else finding.status
        lines.append(f"{status:<6}{finding.check:<15}{finding.detail}")
        if finding.mend:
            lines.append(f"{'':<6}{'mend:':<15}{finding.mend}")
    return lines


def run(args: argparse.Namespace) -> int:
    findings = diagnose()
    count = len(faults(findings))
    verdict = {0: "No faults.", 1: "1 fault."}.get(count, f"{count} faults.")
    value = {"ok": not count, "checks": [finding._asdict() for finding in findings]}
    report(args, value, "\n".join([*describe(findings), verdict]))
    return FAULTY if count else DONE
