import queue
import subprocess
import threading
from contextlib import contextmanager

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import gr, ifdma
from gnuradio.ifdma.allocation.traffic import Traffic
from gnuradio.ifdma.blocks.plumbing.base import Block
from gnuradio.ifdma.blocks.plumbing.pmts import from_pmt, to_pmt
from gnuradio.ifdma.studies.exact_blocking import markov_chain
from hypothesis import given, settings
from hypothesis import strategies as st
from support.grc import grcc, start

WAIT = 60  # seconds, and only ever spent by a failing test


class Inbox(Block):
    def __init__(self, top, source, port):
        super().__init__("inbox")
        self.messages = queue.Queue()
        self._add_input("in", self.messages.put)
        top.msg_connect(source, port, self, "in")

    def get(self):
        return self.messages.get(timeout=WAIT)


class Bench:
    def __init__(self, *arguments, **options):
        self.top = gr.top_block()
        self.block = ifdma.allocator(*arguments, **options)
        self.maps, self.replies = Inbox(self.top, self.block, "map"), Inbox(self.top, self.block, "reply")

    def ask(self, message):
        message = message if isinstance(message, pmt.pmt_base) else to_pmt(message)
        self.block.to_basic_block()._post(pmt.intern("request"), message)
        return from_pmt(self.replies.get())

    def next_map(self):
        return ifdma.map_from_pmt(self.maps.get())

    @contextmanager
    def running(self):
        self.top.start()
        try:
            yield self
        finally:
            self.top.stop()
            self.top.wait()


def sizes(found):
    return {user: found.size(user) for user in found.users}


def test_each_change_gets_a_reply_and_a_map_and_a_refusal_no_map():
    with Bench(8, {1: 1, 2: 1}, reserved=(), max_streams=1).running() as bench:
        assert bench.next_map() == ifdma.allocate({1: 1, 2: 1}, 8, reserved=())
        assert bench.ask({"op": "request", "user": 3, "size": 8})["reason"] == "overload"
        assert bench.ask({"op": "request", "user": 3, "size": 3})["reason"] == "fragmentation"
        assert bench.ask({"op": "release", "user": 3})["reason"] == "invalid"
        reply = bench.ask({"op": "request", "user": 3, "size": 4, "start_block": 50})
        assert reply == {"op": "request", "user": 3, "ok": True, "size": 4, "epoch": 1}
        found = bench.next_map()
        assert (sizes(found), found.epoch, found.start_block) == ({1: 1, 2: 1, 3: 4}, 1, 50)
        assert bench.ask({"op": "release", "user": 1})["epoch"] == 2
        found = bench.next_map()
        assert (sizes(found), found.start_block) == ({2: 1, 3: 4}, None)


@pytest.mark.parametrize(
    "message",
    [
        pmt.to_pmt({"op": "resize", "user": 1, "size": 8.0}),
        pmt.to_pmt({"user": "1", "size": "8"}),
        pmt.cons(pmt.intern("user_1"), pmt.from_long(8)),
        pmt.cons(pmt.intern("1"), pmt.intern("8")),
        pmt.cons(pmt.from_long(1), pmt.from_double(8)),
        pmt.cons(pmt.intern("text"), pmt.intern("resize 1 8")),
        pmt.cons(pmt.to_pmt({"op": "resize", "user": 1, "size": 8}), pmt.make_u8vector(0, 0)),
        pmt.cons(pmt.to_pmt({"op": "resize", "user": 1, "size": 8}), pmt.PMT_NIL),
        pmt.intern("resize 1 8"),
    ],
    ids=str,
)
def test_requests_as_stock_blocks_make_them(message):
    with Bench(64, {1: 16}).running() as bench:
        assert bench.ask(message)["ok"]
        assert sizes(bench.block.map) == {1: 8}


WORDS = st.sampled_from(["request", "resize", "release", "compact", "set", "TEST", "1", "resize 1", "", "é"])
MESSAGES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-1, 70)
    | st.integers(0, 2**62)
    | st.floats()
    | st.complex_numbers()
    | WORDS,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.tuples(inner, inner)
        | st.dictionaries(st.sampled_from(["op", "user", "size", "start_block"]), inner)
    ),
    max_leaves=6,
)
NEARLY_RIGHT = st.fixed_dictionaries({"op": WORDS, "user": st.integers(-1, 4), "size": st.integers(-1, 70)})


def test_any_message_is_answered_and_the_next_good_one_works():
    with Bench(64, {1: 16}).running() as bench:

        @settings(max_examples=400)
        @given(MESSAGES | NEARLY_RIGHT, st.booleans())
        def fuzz(value, as_pair):
            before = bench.block.map
            reply = bench.ask(
                pmt.cons(*map(to_pmt, value)) if as_pair and isinstance(value, tuple) else value
            )
            assert reply["epoch"] == bench.block.map.epoch
            assert reply["ok"] or (reply["detail"] and bench.block.map == before)

        fuzz()
        assert bench.block.refused > 100
        for user in bench.block.map.users:
            assert bench.ask(f"release {user}")["ok"]
        assert bench.ask("request 1 63")["ok"]


def test_setters_move_only_the_users_they_must():
    with Bench(16, {1: 4, 2: 2, 3: 1}, policy="random", seed=3).running() as bench:
        block, first = bench.block, bench.next_map()
        block.set_policy("packed")
        block.set_rearrange(True)
        block.set_max_streams(2)
        assert block.map == first
        block.set_reserved([0, *first.subcarriers(3)])
        second = bench.next_map()
        assert [second.streams(user) == first.streams(user) for user in (1, 2, 3)] == [True, True, False]
        block.set_requests({1: 4, 2: 0, 3: 3})
        third = bench.next_map()
        assert (sizes(third), third.streams(1), third.epoch) == ({1: 4, 3: 3}, first.streams(1), 2)
        block.set_max_streams(1)
        block.set_policy("best")
        block.set_requests({1: 400, 3: 3})
        block.set_requests("all")
        assert (block.map, block.refused) == (third, 4)


def test_sort_first_lays_everybody_out_afresh():
    with Bench(8, {1: 1, 3: 2}, policy="sort-first", reserved=()).running() as bench:
        bench.ask("request 2 4")
        assert [bench.block.map.subcarriers(user) for user in (1, 2, 3)] == [[3], [0, 2, 4, 6], [1, 5]]


def test_a_schedule_is_published_at_the_start():
    with Bench(64, {1: 16}, schedule={100: {1: 8, 2: 4}}).running() as bench:
        first, second = bench.next_map(), bench.next_map()
    assert (sizes(first), sizes(second), second.start_block) == ({1: 16}, {1: 8, 2: 4}, 100)


@pytest.mark.parametrize(("cap", "commands"), [(1, ["request 9 32"]), (None, ["request 9 32", "compact"])])
def test_moving_users_on_a_running_link_loses_no_packet(cap, commands):
    bench = Bench(64, dict.fromkeys(range(1, 5), 4), policy="random", seed=1, max_streams=cap, rearrange=True)
    top, first = bench.top, bench.block.map
    sender, receiver = ifdma.transmitter(), ifdma.receiver()
    # The link is held up here until the users have moved, with frames sent and packets still queued.
    valve = Valve()
    top.connect(sender, valve, receiver)
    top.msg_connect(bench.block, "map", sender, "map")
    packets, heard = Inbox(top, receiver, "pdu"), Inbox(top, receiver, "map")
    rng = np.random.default_rng(0)
    sent = {user: [rng.bytes(1500) for _ in range(12)] for user in first.users}
    for user, payloads in sent.items():
        for payload in payloads:
            sender.post("pdu", pmt.cons(to_pmt({"user": user}), pmt.init_u8vector(1500, list(payload))))
    with bench.running():
        valve.reached.get(timeout=WAIT)
        assert all(bench.ask(command)["ok"] for command in commands)
        assert sender.stats()["queued"] > 0
        valve.open()
        received = {user: [] for user in sent}
        for _ in range(48):
            metadata, payload = from_pmt(packets.get())
            received[metadata["user"]].append(bytes(payload))
    last = bench.block.map
    assert received == sent
    assert len(last.streams(9)) == 1
    assert any(last.streams(user) != first.streams(user) for user in sent)
    maps = [ifdma.map_from_pmt(message) for message in heard.messages.queue]
    assert [maps[0].streams(user) for user in sent] == [first.streams(user) for user in sent]
    assert [maps[-1].streams(user) for user in sent] == [last.streams(user) for user in sent]


class Valve(gr.sync_block):
    def __init__(self):
        super().__init__("valve", [np.complex64], [np.complex64])
        self.reached, self._opened = queue.Queue(), threading.Event()
        self.open = self._opened.set

    def work(self, inputs, outputs):
        self.reached.put(True)
        self._opened.wait(WAIT)
        outputs[0][:] = inputs[0]
        return len(outputs[0])


def run_traffic(block, **options):
    top, source = gr.top_block(), ifdma.traffic_source(8, 0.5, holding_time=0, **options)
    top.msg_connect(source, "request", block, "request")
    top.msg_connect(block, "reply", source, "reply")
    top.run()
    return source


def test_the_traffic_source_is_blocked_as_the_markov_chain_says():
    stats = run_traffic(ifdma.allocator(8, reserved=(), max_streams=1), arrivals=3000).stats()
    exact = markov_chain(Traffic(8, 0.5), "min-small-change")
    assert stats["arrivals"] == 3000
    assert stats["p_blocked"] == pytest.approx(exact.p_blocked, abs=0.04)
    assert stats["p_fragmented"] == pytest.approx(exact.p_fragmented, abs=0.015)


def test_the_traffic_source_repeats_and_leaves_other_users_alone():
    pair = [ifdma.allocator(8, {1: 1}) for _ in range(2)]
    sources = [run_traffic(block, arrivals=100, seed=5) for block in pair]
    assert pair[0].map == pair[1].map and sources[0].stats() == sources[1].stats()
    assert pair[0].map.size(1) == 1 and pair[0].map.epoch > 50
    sources[0].set_load(0)
    assert sources[0].refused == 1


def highest_but_never_two(size, free, rng):
    return None if size == 2 else ifdma.Stream(size, free[-1].shift)


def test_a_policy_of_the_users_own_is_used_and_its_faults_are_survived():
    with Bench(64, {1: 4}).running() as bench:
        block = bench.block
        block.set_policy(highest_but_never_two)
        assert bench.ask("request 2 1")["ok"] and block.map.streams(2) == (ifdma.Stream(1, 1),)
        before, reply = block.map, bench.ask("resize 1 6")
        assert reply["reason"] == "invalid" and "highest_but_never_two" in reply["detail"]
        assert block.map == before
        block.set_requests({1: 4, 3: 2, 4: 8})
        assert sizes(block.map) == {1: 4, 2: 1, 4: 8}
        block.set_policy("packed")
        block.set_requests({1: 4, 3: 2, 4: 8})
        assert block.map.size(3) == 2


def test_grc_takes_a_function_or_a_name_in_the_policy_field(tmp_path):
    def block(name, kind, **parameters):
        return {"name": name, "id": kind, "parameters": parameters, "states": {"state": "enabled"}}

    rule = "lambda size, free, rng: ifdma.Stream(size, free[-1].shift)"
    fields = ["rules.highest", "rule", rule, "packed", "'packed'", "choice"]
    blocks = [
        block("rules", "epy_module", source_code=f"from gnuradio import ifdma\nhighest = {rule}"),
        block("rule", "variable", value="rules.highest"),
        block("choice", "variable", value="'packed'"),
        *(block(f"a{i}", "ifdma_allocator", requests="{1: 1}", policy=p) for i, p in enumerate(fields)),
    ]
    options = {"parameters": {"id": "own", "generate_options": "no_gui"}, "states": {"state": "enabled"}}
    graph = {"options": options, "blocks": blocks, "connections": [], "metadata": {"file_format": 1}}
    (tmp_path / "own.grc").write_text(yaml.safe_dump(graph))
    done = grcc(tmp_path, tmp_path / "own.grc")
    assert done.returncode == 0, done.stdout + done.stderr
    (tmp_path / "use.py").write_text(
        "import own\ntop = own.own()\ntop.set_choice(top.rule)\ntop.a5.set_requests({1: 1, 2: 1})\n"
        "print(*(getattr(top, f'a{i}').map.streams(1)[0].shift for i in range(6)))\n"
        "print(*top.a5.map.subcarriers(2))"
    )
    printed, _ = start(tmp_path / "use.py", stdout=subprocess.PIPE).communicate(timeout=WAIT)
    assert printed.split() == ["1", "1", "1", "32", "32", "32", "1"]
