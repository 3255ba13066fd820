"""The folder that files are received into: their names, and the few of them that are open."""

import os
from collections import Counter
from pathlib import Path

EXISTING = ("number", "refuse", "replace")
WHOLE, PARTIAL = ".bin", ".partial"
_MAX_OPEN = 64  # files; a process may often have no more than 1024 descriptors in all


def is_regular(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


class NameTaken(Exception):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} exists already")
        self.path = path


class Folder:
    """`existing` says what to do about a name that was taken before. Our own files never displace each other.

    A file is written under a hidden name, and is given its own by `publish`.
    """

    def __init__(self, path: Path, existing: str) -> None:
        self._open: dict[Path, int] = {}  # descriptors, the least recently used first
        if existing not in EXISTING:
            raise ValueError(f"existing must be one of {', '.join(EXISTING)}, not {existing!r}")
        if path.exists() and not path.is_dir():
            raise ValueError(f"{path} is not a folder")
        self._path, self._existing = path, existing
        self._hidden: set[Path] = set()
        self._last_numbers: Counter[tuple[int, str]] = Counter()  # by user and ending

    def create(self, user: int) -> Path:
        self._path.mkdir(parents=True, exist_ok=True)
        path = self._path / f".{user}.{os.urandom(8).hex()}.receiving"
        path.touch(exist_ok=False)
        self._hidden.add(path)
        return path

    def descriptor(self, path: Path) -> int:
        descriptor = self._open.pop(path, None)
        if descriptor is None:
            if len(self._open) >= _MAX_OPEN:
                self.release(next(iter(self._open)))
            descriptor = os.open(path, os.O_RDWR | os.O_NOFOLLOW)
        self._open[path] = descriptor
        return descriptor

    def release(self, path: Path) -> None:
        if path in self._open:
            os.close(self._open.pop(path))

    def discard(self, path: Path) -> None:
        """Forget a file, and remove it unless it has been published."""
        self.release(path)
        if path in self._hidden:
            self._hidden.remove(path)
            path.unlink(missing_ok=True)

    def publish(self, path: Path, user: int, ordinal: int, ending: str) -> Path:
        """Name the user's first, second or later file. Raises NameTaken if `existing` forbids it."""
        self.release(path)
        if self._existing == "number":
            ordinal = self._last_numbers[user, ending] + 1
            while os.path.lexists(self._named(user, ordinal, ending)):
                ordinal += 1
        target = self._named(user, ordinal, ending)
        if self._existing == "refuse":
            for name in filter(os.path.lexists, (target, target.with_suffix(WHOLE))):
                raise NameTaken(name)
        elif os.path.lexists(target) and not is_regular(target):
            raise NameTaken(target)
        other = target.with_suffix(PARTIAL if ending == WHOLE else WHOLE)
        if self._existing == "replace" and other != path and is_regular(other):
            other.unlink()  # an earlier run's would pass for this run's
        path.replace(target)
        self._hidden.discard(path)
        self._last_numbers[user, ending] = ordinal
        return target

    def _named(self, user: int, ordinal: int, ending: str) -> Path:
        return self._path / (f"{user}{ending}" if ordinal == 1 else f"{user}-{ordinal}{ending}")

    def close(self) -> None:
        for path in [*self._open, *self._hidden]:
            self.discard(path)
