"""What this copy of the package holds."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1].resolve()


def _files(folder: str, pattern: str) -> dict[str, bytes]:
    root = PACKAGE / "data" / folder
    found = {str(path.relative_to(root)): path.read_bytes() for path in sorted(root.rglob(pattern))}
    if not found:
        raise FileNotFoundError(f"{root} is missing or empty: install gr-ifdma again")
    return found


def definitions() -> dict[str, bytes]:
    """GRC's descriptions of the blocks, by file name."""
    return _files("grc", "*.yml")


def examples() -> dict[str, bytes]:
    return _files("examples", "*.grc")
