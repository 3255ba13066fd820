"""The options and the output that all studies share."""

import argparse
import csv
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ...allocation.bins import check_whole
from ...studies.runner import Runner
from .output import DONE, check_new, log, report, table

Rows = list[dict[str, Any]]


def numbers(text: str) -> list[float]:
    """Numbers with commas between, or FIRST:LAST:STEP."""
    values = [float(word) for word in text.replace(":", ",").split(",")]
    if not all(abs(value) <= 300 for value in values):
        raise ValueError(text)
    if ":" not in text:
        return values
    first, last, step = values
    if not (step > 0 and 0 <= (last - first) / step <= 1000):
        raise ValueError(text)
    return [round(first + i * step, 9) for i in range(math.floor((last - first) / step + 1e-9) + 1)]


def add_list(parser: Any, *flags: str, parse: Callable[[str], list[Any]], **options: Any) -> None:
    """An option whose values may be given with commas, with spaces, or by repeating it."""

    class Gather(argparse.Action):
        def __call__(self, _: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
            so_far = getattr(namespace, self.dest)
            given = [value for group in values for value in group]
            setattr(namespace, self.dest, given if so_far is self.default else so_far + given)

    parser.add_argument(*flags, type=parse, nargs="+", action=Gather, **options)


def names(text: str) -> list[str]:
    return text.split(",")


def add_study_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--workers", type=int, default=0, metavar="N", help="processes (default: one for each core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to run on instead")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write CSV, JSON and a plot here")
    parser.add_argument("--force", action="store_true", help="overwrite them")


def _flatten(row: Mapping[str, Any]) -> dict[str, Any]:
    flat = {}
    for key, value in row.items():
        if key.endswith("_ci"):
            flat[f"{key}_low"], flat[f"{key}_high"] = value
        else:
            flat[key] = json.dumps(value) if isinstance(value, list) else value
    return flat


def run_study(
    args: argparse.Namespace,
    study: Callable[[Runner], Rows],
    columns: Mapping[str, str],
    draw: Callable[[Any, Rows], None],
    **more_plots: Callable[[Any, Rows], None],
) -> int:
    check_whole("--seed", args.seed, 0, 2**63)
    plots = {args.command: draw, **more_plots}
    files = [f"{args.command}.csv", f"{args.command}.json", *(f"{name}.png" for name in plots)]
    paths = [args.out / name for name in files] if args.out else []
    check_new(paths, args.force)
    if args.out:
        args.out.mkdir(parents=True, exist_ok=True)
    rows = study(Runner(check_whole("--workers", args.workers, 0, 1024), args.scheduler))
    flat = [_flatten(row) for row in rows]
    keys = list(dict.fromkeys(key for row in flat for key in row))
    report(args, rows, table(flat, {key: spec for key, spec in columns.items() if key in keys}))
    if paths:
        from ...studies.plotting import new_figure

        with paths[0].open("w", newline="") as file:
            writer = csv.DictWriter(file, keys)
            writer.writeheader()
            writer.writerows(flat)
        paths[1].write_text(json.dumps(rows, indent=2) + "\n")
        for path, plot in zip(paths[2:], plots.values(), strict=True):
            figure = new_figure()
            plot(figure, rows)
            figure.savefig(path)
        log(f"Wrote {', '.join(map(str, paths))}")
    return DONE
