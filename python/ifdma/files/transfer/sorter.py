"""Sorts one user's packets into its files.

A piece of version 2 names its file. It goes there as soon as a manifest, or a second piece with the same id,
shows that it is no stray packet. A piece of version 1 waits for the next manifest, and goes to the file that
the manifests on both sides of it and its place in a pass point to. If they leave doubt, its pass is kept as a
partial file of its own, for that can be mended and a mixture cannot.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

from .folder import Folder
from .incoming import IncomingFile
from .packets import NOT_A_TRANSFER, Manifest, Piece
from .waiting import Waiting, leads_to, of_one_file, passes

_MAX_FILES = 8  # that a user can go back to, to fill their gaps
_MAX_STRAY_PASSES = 3  # with no manifest between them; more are some other traffic that repeats itself


class Sorter:
    """`retire` is given each file that will take no more. `doubted` counts pieces that were thrown away."""

    def __init__(self, user: int, folder: Folder, retire: Callable[[IncomingFile], None]) -> None:
        self.files: dict[object, IncomingFile] = {}  # by id, or by manifest in version 1; the latest last
        self.waiting: dict[bytes, Waiting] = {}  # by id
        self.doubted = 0
        self.foreign = False  # it has sent what no transfer would
        self.begun = 0  # files
        self._user, self._folder, self._retire = user, folder, retire
        self._current: IncomingFile | None = None  # that of the last manifest of version 1
        self._reached = 0  # the end of the last piece of version 1 that no longer waits
        self._in_step = False  # no new pass has started since that manifest

    def take(self, item: Manifest | Piece) -> None:
        if isinstance(item, Piece) and not item.file_id:
            self._take_unnamed(item)
        elif isinstance(item, Manifest) and not item.file_id:
            self._take_first_version(item)
        elif isinstance(item, Manifest):
            known = self.files.get(item.file_id)
            if known and known.manifest not in (None, item):  # two files have one id
                self._retire(self.files.pop(item.file_id))
            file = self._turn_to(item.file_id)
            file.take_manifest(item)
            self._give(file, self._release(item.file_id))
        elif item.file_id in self.files:
            file = self._turn_to(item.file_id)
            if not file.fits(item):
                raise ValueError(f"the packet does not fit the file that it names, so it is {NOT_A_TRANSFER}")
            file.take(item)
        else:
            waiting = self._hold(item, is_last=False)
            if len(waiting.pieces) > 1 and waiting.pieces[0].offset != waiting.pieces[-1].offset:
                self._give(self._turn_to(item.file_id), self._release(item.file_id))

    def settle(self, file_id: bytes) -> None:
        """The pieces with this id can wait no longer."""
        waiting = self.waiting.pop(file_id)
        if not file_id:
            self._sort(waiting, None)
        elif waiting.pieces and not self.foreign and of_one_file(waiting.pieces[:1]):
            self._give(self._turn_to(file_id), waiting.pieces + waiting.odd)
        else:
            self._doubt(len(waiting.pieces + waiting.odd))

    def _hold(self, piece: Piece, is_last: bool) -> Waiting:
        waiting = self.waiting.setdefault(piece.file_id, Waiting())
        self._doubt(waiting.add(piece, is_last))
        return waiting

    def _release(self, file_id: bytes) -> list[Piece]:
        waiting = self.waiting.pop(file_id, None)
        return waiting.pieces + waiting.odd if waiting else []

    def _doubt(self, count: int) -> None:
        self.doubted += count
        self.foreign |= count > 0

    def _give(self, file: IncomingFile, pieces: Sequence[Piece]) -> None:
        self._doubt(sum(not file.fits(piece) for piece in pieces))
        for piece in filter(file.fits, pieces):
            file.take(piece)

    def _turn_to(self, key: object) -> IncomingFile:
        """The file with this key, which becomes the latest."""
        if file := self.files.pop(key, None):
            self.files[key] = file
            return file
        # A finished file is forgotten now, so that if it comes again after this one it is delivered again.
        for old_key, old in list(self.files.items()):
            if old.finished or len(self.files) >= _MAX_FILES:
                self._retire(self.files.pop(old_key))
        self.begun += 1
        earlier, self.files[key] = (
            list(self.files.values()),
            IncomingFile(self._folder, self._user, self.begun),
        )
        for old in earlier:
            with suppress(OSError):  # its own report tells of that, and the new file must not suffer for it
                old.put_aside()
        return self.files[key]

    def _open_current(self) -> IncomingFile | None:
        return self._current if self._current in self.files.values() else None

    def _take_unnamed(self, piece: Piece) -> None:
        current = self._open_current()
        is_last = bool(current and current.manifest and current.manifest.size == piece.end)
        waiting = self._hold(piece, is_last)
        if current and is_last and current.is_completed_by([*filter(current.fits, waiting.pieces)]):
            self.settle(b"")

    def _take_first_version(self, manifest: Manifest) -> None:
        waiting = self.waiting.pop(b"", None) or Waiting()
        waiting.admit_last(manifest)
        if self._current and self._current.manifest == manifest:
            own = waiting.pieces
            self._doubt(len(waiting.odd))
        else:
            own = self._sort(waiting, manifest)
        self._current, self._in_step = self._turn_to(manifest), True
        self._reached = own[-1].end if own else 0
        self._current.take_manifest(manifest)
        self._give(self._current, own)

    def _sort(self, waiting: Waiting, following: Manifest | None) -> list[Piece]:
        """Share out pieces that no manifest of the current file follows. Returns those of the next file."""
        self._doubt(len(waiting.odd))
        pieces, current = waiting.pieces, self._open_current()
        if current and current.is_completed_by([*filter(current.fits, pieces)]):
            self._give(current, pieces)
            return []
        if following:
            trial = IncomingFile(self._folder, self._user, 0)
            trial.manifest = following
            if trial.is_completed_by([*filter(following.fits, pieces)]):
                return pieces
        own: list[Piece] = []
        strays = []
        found = passes(pieces, self._reached)
        for place, run in enumerate(found):
            if not run:
                continue
            is_next = following and run is found[-1] and (not self._current or leads_to(run, following))
            goes_on = place == 0 and self._in_step and current and not current.finished
            if (
                current
                and all(map(current.fits, run))
                and (current.repeats(run) or (goes_on and not is_next))
            ):
                self._give(current, run)
                self._in_step = True
            elif is_next and not goes_on:
                own = run
            else:
                strays.append(run)
                self._in_step = False
            self._reached = run[-1].end
        for run in strays:
            if len(strays) <= _MAX_STRAY_PASSES and not self.foreign and of_one_file(run):
                self._give(self._turn_to(object()), run)
            else:
                self._doubt(len(run))
        return own
