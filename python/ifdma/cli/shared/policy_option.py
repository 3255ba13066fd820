"""--policy, for the commands that take one."""

import argparse
from collections.abc import Iterable

from ...allocation.own_policy import OwnPolicy, PolicyFile


class _NamesOrFile(list[str]):
    def __contains__(self, text: object) -> bool:
        return super().__contains__(text) or PolicyFile.is_meant_by(str(text))


def add_policy_option(parser: argparse.ArgumentParser, names: Iterable[str], default: str) -> None:
    parser.add_argument(
        "--policy",
        choices=_NamesOrFile(names),
        default=default,
        metavar="NAME",
        help="%(choices)s, or FILE.py:NAME for a function of your own (default %(default)s)",
    )


def policy_from(args: argparse.Namespace) -> str | OwnPolicy:
    return PolicyFile.read(args.policy).load() if PolicyFile.is_meant_by(args.policy) else str(args.policy)
