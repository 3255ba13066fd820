"""The queue against RFC 8289's control law and RFC 8290's fairness, on a made-up clock."""

import itertools

import numpy as np
from gnuradio.ifdma.network.flow_queue import INTERVAL, LIMIT, TARGET, FlowQueue


def drain(queue, now=0.0):
    return list(iter(lambda: queue.get(now), None))


def test_a_new_flow_overtakes_a_standing_queue():
    queue = FlowQueue()
    for _ in range(50):
        queue.put(b"bulk", bytes(1500), 0)
    queue.get(0)
    queue.put(b"ping", b"ping", 0)
    assert queue.get(0) == b"ping"


def test_flows_share_by_bytes_and_keep_their_order():
    queue, sizes = FlowQueue(), {0: 1500, 1: 500, 2: 100}
    for flow, size in sizes.items():
        for number in range(60_000 // size):
            queue.put(bytes([flow]), bytes([flow]) + number.to_bytes(size - 1, "big"), 0)
    packets = drain(queue)
    first_half = packets[: len(packets) // 2]
    shares = [sum(len(packet) for packet in first_half if packet[0] == flow) for flow in sizes]
    assert max(shares) - min(shares) <= 2 * 1500 and sum(map(len, packets)) == 180_000
    for flow in sizes:
        assert (own := [packet for packet in packets if packet[0] == flow]) == sorted(own)
    assert queue.bytes == queue.packets == queue.delayed == queue.overflowed == 0


def test_drops_follow_the_control_law():
    """A packet leaves each millisecond, from a queue that is kept at twice the target."""
    queue, drops = FlowQueue(), []
    for now in np.arange(0, 2, 0.001):
        while queue.packets < 5:
            queue.put(b"", bytes(1500), now - 2 * TARGET)
        before = queue.delayed
        queue.get(now)
        drops += [now] * (queue.delayed - before)
    expected = itertools.accumulate((INTERVAL / np.sqrt(n) for n in range(1, len(drops))), initial=INTERVAL)
    assert len(drops) > 20 and np.allclose(drops, list(expected), atol=0.003)


def test_a_short_wait_or_a_lone_packet_is_never_dropped():
    queue = FlowQueue()
    for now in np.arange(0, 3, 0.01):
        for _ in range(5):
            queue.put(b"quick", bytes(1500), now - 0.9 * TARGET)
        queue.put(b"lone", bytes(1500), now - 1)
        assert len(drain(queue, now)) == 6


def test_a_flood_is_bounded_and_pays_for_itself():
    queue = FlowQueue()
    queue.put(b"ping", b"ping", 0)
    for _ in range(1000):
        queue.put(b"flood", bytes(1500), 0)
    assert queue.bytes <= LIMIT and queue.packets + queue.overflowed == 1001 and b"ping" in drain(queue)
    for flow in range(1500):
        queue.put(str(flow).encode(), b"x", 0)
    assert len(drain(queue)) == 1024 and not queue._flows


def test_a_flow_that_keeps_running_empty_cannot_starve_a_standing_queue():
    """RFC 8290, section 4.2: a new flow that empties goes among the old ones, and is not forgotten."""
    queue, served = FlowQueue(), []
    for _ in range(100):
        queue.put(b"bulk", bytes(100), 0)
    for _ in range(4):  # past its own head start
        queue.get(0)
    for turn in range(100):  # each of two flows is found empty while the other is served
        key = bytes([1 + turn % 2])
        queue.put(key, key * 100, 0)
        served.append(queue.get(0))
    assert served.count(bytes(100)) >= 30


def test_a_queue_that_is_back_soon_is_dropped_from_at_its_earlier_rate():
    def drops_in_a_second(start):
        before = queue.delayed
        for now in np.arange(start, start + 1, 0.001):
            while queue.packets < 5:
                queue.put(b"", bytes(1500), now - 2 * TARGET)
            queue.get(now)
        while queue.packets > 1:  # the wait ends, but the flow does not
            queue.get(start)
        return queue.delayed - before

    queue = FlowQueue()
    first, soon, late = map(drops_in_a_second, (0, 1.1, 60))
    assert soon > 1.5 * first and late == first
