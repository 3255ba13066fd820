"""Every user's incoming files, in one folder.

No limit here refuses a new file. Each is kept by letting go of what was heard from longest ago.
"""

import weakref
from collections import Counter, deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from .folder import Folder
from .incoming import IncomingFile, no_file
from .packets import NOT_A_TRANSFER, parse_packet
from .sorter import Sorter

_MAX_WAITING = 16 << 20  # bytes of memory for the pieces that wait, of all users together
_MAX_WAITING_TOGETHER = 4 << 20  # and for those with one id; it holds 16 KiB of a file in one-byte pieces
_MAX_USERS = 2048  # whose files can still be added to; twice as many as a map can have
_MAX_RETIRED = 4096  # reports of files that are over, of all users together
_MAX_GAPS = 64  # listed in each of them


def _try_all(actions: Iterable[Callable[[], None]]) -> None:
    errors = []
    for action in actions:
        try:
            action()
        except OSError as error:
            errors.append(error)
    if errors:
        raise errors[0]


class Inbox:
    """`existing` says what to do about a name that is taken. `on_whole` is given a file's user and path."""

    def __init__(
        self, folder: Path, existing: str, on_whole: Callable[[int, str], None] | None = None
    ) -> None:
        self.doubted = 0  # packets that `take` accepted, and that proved later to be no file's
        self.conflicts: dict[Path, None] = {}  # the names that were taken, of files that are over
        self._folder, self._on_whole = Folder(folder, existing), on_whole
        self._sorters: dict[int, Sorter] = {}
        self._active: dict[int, None] = {}  # the users, from the one who was heard longest ago
        self._waiting: dict[tuple[int, bytes], int] = {}  # memory by user and id, likewise
        self._memory = 0
        self._retired: deque[tuple[int, dict[str, Any]]] = deque(maxlen=_MAX_RETIRED)
        self._incomplete: Counter[int] = Counter()  # each user's retired files that are not whole
        self._announced: weakref.WeakSet[IncomingFile] = weakref.WeakSet()
        weakref.finalize(self, self._folder.close)

    def take(self, user: int, packet: bytes) -> None:
        """Raises ValueError for a packet that cannot be a file's, and OSError if the disk fails."""
        if user not in self._sorters:
            self._sorters[user] = Sorter(user, self._folder, self._retire)
        sorter = self._sorters[user]
        try:
            item = parse_packet(packet)
        except ValueError:
            sorter.foreign = True
            raise
        self._active[user] = self._active.pop(user, None)
        try:
            sorter.take(item)
        finally:
            self._account(user, item.file_id)
            self._keep_limits(user, item.file_id)

    def _account(self, user: int, file_id: bytes) -> None:
        """Take note of what a user's sorter has just done."""
        sorter = self._sorters[user]
        self.doubted, sorter.doubted = self.doubted + sorter.doubted, 0
        self._memory -= self._waiting.pop((user, file_id), 0)
        if waiting := sorter.waiting.get(file_id):
            self._waiting[user, file_id] = waiting.memory
            self._memory += waiting.memory
        for file in sorter.files.values():
            self._announce(file)

    def _announce(self, file: IncomingFile) -> None:
        if self._on_whole and file.whole and file not in self._announced:
            self._announced.add(file)
            self._on_whole(file.user, file.report()["path"])

    def _keep_limits(self, user: int, file_id: bytes) -> None:
        if self._waiting.get((user, file_id), 0) > _MAX_WAITING_TOGETHER:
            self._settle(user, file_id)
        while self._memory > _MAX_WAITING:
            self._settle(*next(iter(self._waiting)))
        if len(self._active) > _MAX_USERS:
            del self._active[oldest := next(iter(self._active))]
            for waiting_id in list(self._sorters[oldest].waiting):
                self._settle(oldest, waiting_id)
            self._retire_all(oldest)

    def _settle(self, user: int, file_id: bytes) -> None:
        try:
            self._sorters[user].settle(file_id)
        finally:
            self._account(user, file_id)

    def _retire(self, file: IncomingFile) -> None:
        with suppress(OSError):  # its report tells of that
            file.close()
        self._announce(file)
        report = file.report()
        self._retired.append((file.user, report | {"missing": report["missing"][:_MAX_GAPS]}))
        self._incomplete[file.user] += not file.whole
        if file.conflict and len(self.conflicts) < _MAX_RETIRED:
            self.conflicts[file.conflict] = None

    def _retire_all(self, user: int) -> None:
        files = self._sorters[user].files
        for key in list(files):
            self._retire(files.pop(key))

    def put_aside(self) -> None:
        """Keep each unfinished file as a .partial. An error is raised only after trying them all."""
        try:
            _try_all([partial(self._settle, *key) for key in self._waiting])
        finally:
            _try_all(file.put_aside for sorter in self._sorters.values() for file in sorter.files.values())

    def close(self) -> None:
        """No more will come."""
        try:
            self.put_aside()
        finally:
            for user in self._sorters:
                self._retire_all(user)

    def is_whole(self, user: int) -> bool:
        """Whether the user's latest file has been verified."""
        files = list(self._sorters[user].files.values()) if user in self._sorters else []
        return bool(files) and files[-1].finished

    def report(self) -> dict[int, dict[str, Any]]:
        """As the file sink's."""
        files: dict[int, list[dict[str, Any]]] = {user: [] for user in self._sorters}
        for user, report in self._retired:
            files[user].append(report)
        reports = {}
        for user, sorter in sorted(self._sorters.items()):
            *earlier, latest = files[user] + [file.report() for file in sorter.files.values()] or [
                no_file(self._why_none(sorter))
            ]
            incomplete = self._incomplete[user] + sum(not file.whole for file in sorter.files.values())
            reports[user] = latest | {"earlier": earlier, "incomplete": incomplete}
        return reports

    @staticmethod
    def _why_none(sorter: Sorter) -> str:
        if sorter.begun:
            return "its files came too long ago to be listed"
        return f"its packets are {NOT_A_TRANSFER}" if sorter.foreign else "its size has not come yet"
