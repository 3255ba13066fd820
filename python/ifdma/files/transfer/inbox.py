"""Every user's incoming file, in one folder."""

from pathlib import Path
from typing import Any

from .transfer import EXISTING, NOT_A_TRANSFER, IncomingFile, parse_packet

_MAX_FILES = 1024  # as many as a map can have users


class Inbox:
    """`existing` says what to do about a name that is taken. Only "number" lets one file follow another."""

    def __init__(self, folder: Path, existing: str) -> None:
        if existing not in EXISTING:
            raise ValueError(f"existing must be one of {', '.join(EXISTING)}, not {existing!r}")
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is not a folder")
        self.files: dict[int, IncomingFile] = {}
        self._folder, self._existing = folder, existing
        self._abandoned = self._doubted_earlier = 0
        self._strangers: set[int] = set()  # users who have sent what no transfer would

    @property
    def doubted(self) -> int:
        """The packets that `take` accepted, and that proved later to be no file's."""
        return self._doubted_earlier + sum(file.doubted for file in self.files.values())

    def take(self, user: int, packet: bytes) -> bool:
        """Whether this packet made its file whole. Raises ValueError for one that cannot be a file's."""
        if user not in self.files:
            if len(self.files) >= _MAX_FILES:
                raise ValueError(f"more than {_MAX_FILES} users are sending files")
            self.files[user] = IncomingFile(self._folder, str(user), self._existing)
        try:
            item = parse_packet(packet)
        except ValueError:
            self._strangers.add(user)
            raise
        if self._existing == "number" and self.files[user].is_other(item):
            self._make_way(user)
        file = self.files[user]
        was_whole = file.whole
        file.take(item)
        return file.whole and not was_whole

    def _make_way(self, user: int) -> None:
        """The user has begun another file."""
        earlier = self.files[user]
        self._abandoned += not earlier.whole
        if self._abandoned > _MAX_FILES:
            raise ValueError(f"more than {_MAX_FILES} files were begun and left unfinished")
        self.files[user] = earlier.successor()
        self._doubted_earlier += earlier.doubted

    def put_aside(self) -> None:
        """Keep each unfinished file as USER.partial. An error is raised only after trying them all."""
        errors = []
        for file in self.files.values():
            try:
                file.put_aside()
            except OSError as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def report(self) -> dict[int, dict[str, Any]]:
        """For each user: whole, path, size, received, missing (byte ranges) and problem."""
        reports = {user: file.report() for user, file in sorted(self.files.items())}
        for user, report in reports.items():
            foreign = user in self._strangers or self.files[user].doubted
            if foreign and report["size"] is None and not report["received"]:
                report["problem"] = f"its packets are {NOT_A_TRANSFER}"
        return reports
