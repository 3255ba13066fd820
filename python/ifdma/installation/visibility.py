"""Which of our block definitions GRC would load."""

from collections.abc import Iterable
from pathlib import Path

from .contents import definitions


def loaded_definitions(block_paths: Iterable[str]) -> dict[str, Path]:
    """By file name. As in GRC, a later folder overrides an earlier one."""
    found: dict[str, Path] = {}
    for entry in map(Path, block_paths):
        found |= {path.name: path for path in ([entry] if entry.is_file() else entry.rglob("ifdma*.yml"))}
    return {name: path for name, path in found.items() if path.is_file()}


def compare(block_paths: Iterable[str]) -> tuple[list[str], list[Path]]:
    """The names of the definitions that GRC lacks, and the files that it has in another version."""
    ours, loaded = definitions(), loaded_definitions(block_paths)
    different = [loaded[name] for name in ours if name in loaded and loaded[name].read_bytes() != ours[name]]
    return [name for name in ours if name not in loaded], different
