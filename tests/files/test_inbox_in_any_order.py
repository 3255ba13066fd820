"""The inbox beside a plain model of it: each file as the set of its pieces that have come."""

import shutil
import tempfile
from pathlib import Path

from gnuradio.ifdma.files.transfer.folder import EXISTING
from gnuradio.ifdma.files.transfer.inbox import Inbox
from gnuradio.ifdma.files.transfer.outgoing import OutgoingFile
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

STEP = 4
# No byte is 0 or in two files, so each tells where it belongs. Two files are of one size.
CONTENTS = [bytes(range(1, 13)), bytes(range(21, 33)), bytes(range(41, 50)), bytes(range(61, 63))]
NAMES = ["1.bin", "1.partial", "1-2.bin", "1-2.partial", "2.bin"]
USERS, FILES = st.sampled_from([1, 2]), st.sampled_from(CONTENTS)


class AnyOrder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.scratch = Path(tempfile.mkdtemp())
        self.folder, self.packets = self.scratch / "out", {}
        self.folder.mkdir()
        for content in CONTENTS:
            (self.scratch / "sent").write_bytes(content)
            self.packets[content] = list(OutgoingFile(self.scratch / "sent", STEP).packets())

    def held(self):
        return {path: path.read_bytes() for path in self.folder.iterdir()}

    @initialize(existing=st.sampled_from(EXISTING), taken=st.sets(st.sampled_from(NAMES)))
    def start(self, existing, taken):
        for name in taken:
            (self.folder / name).write_bytes(b"\xff")
        self.existing, self.before, self.came, self.told = existing, self.held(), {}, []
        self.inbox = Inbox(self.folder, existing, lambda _, path: self.told.append(path))

    @rule(user=USERS, content=FILES, place=st.integers(0, 3))
    def one_packet(self, user, content, place):
        packets = self.packets[content]
        place %= len(packets) - 1  # the last is the manifest again
        self.inbox.take(user, packets[place])
        self.came.setdefault((user, content), set()).add(place)

    @rule(user=USERS, content=FILES, lost=st.sets(st.integers(0, 4), max_size=2))
    def a_pass(self, user, content, lost):
        for place in range(len(self.packets[content])):
            if place not in lost:
                self.one_packet(user, content, place)

    @rule(user=USERS, junk=st.sampled_from([b"\0", b"\0\3", b"\0\x80ab", b"\xff" * 9]))
    def a_stray_packet(self, user, junk):
        try:
            self.inbox.take(user, junk)
        except ValueError:
            return
        raise AssertionError("it was not refused")

    @rule()
    def pause(self):
        self.inbox.put_aside()

    @rule(existing=st.sampled_from(EXISTING))
    def restart(self, existing):
        self.finish()
        self.start(existing, ())

    def reports(self, user):
        report = self.inbox.report().get(user)
        return [*report["earlier"], report] if report else []

    @invariant()
    def no_file_is_mixed(self):
        for path, data in self.held().items():
            if data != b"\xff":
                assert any(
                    len(data) <= len(content)
                    and all(byte in (0, own) for byte, own in zip(data, content, strict=False))
                    for content in CONTENTS
                )
                assert path.suffix != ".bin" or data in CONTENTS

    @invariant()
    def what_was_there_stays(self):
        assert self.existing == "replace" or self.before.items() <= self.held().items()

    @invariant()
    def whole_means_on_disk_and_announced(self):
        whole = [report for user in (1, 2) for report in self.reports(user) if report["whole"]]
        assert sorted(report["path"] for report in whole) == sorted(set(self.told)) == sorted(self.told)
        for report in whole:
            assert Path(report["path"]).read_bytes() in CONTENTS and not report["problem"]

    @invariant()
    def a_file_is_whole_once_all_of_it_has_come(self):
        for (user, content), places in self.came.items():
            reports = self.reports(user)
            whole = any(
                report["whole"] and Path(report["path"]).read_bytes() == content for report in reports
            )
            complete = len(places) == len(self.packets[content]) - 1
            assert complete or not whole
            assert whole or not complete or self.refused(reports) or self.inbox.doubted

    def refused(self, reports):
        return self.existing == "refuse" and any(
            report["problem"] == f"{path} exists already" for report in reports for path in self.before
        )

    def finish(self):
        """Each piece that came is on disk, or its loss has been reported."""
        self.inbox.close()
        assert not list(self.folder.glob(".*"))
        lost = 0
        for (user, content), places in self.came.items():
            reports = self.reports(user)
            kept = [Path(report["path"]).read_bytes() for report in reports if report["path"]]
            for piece in (content[STEP * (place - 1) : STEP * place] for place in places - {0}):
                lost += not (any(piece in data for data in kept) or self.refused(reports))
        assert lost <= self.inbox.doubted

    def teardown(self):
        try:
            if hasattr(self, "inbox"):
                self.finish()
        finally:
            shutil.rmtree(self.scratch)


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(max_examples=60, stateful_step_count=25)
