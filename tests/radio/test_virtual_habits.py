"""How each kind of virtual radio buffers, keeps time and loses samples."""

import threading
import time

import numpy as np
import pytest
import SoapySDR
from gnuradio.ifdma import find_virtual_radio
from SoapySDR import SOAPY_SDR_END_BURST as END
from SoapySDR import SOAPY_SDR_HAS_TIME as TIMED
from SoapySDR import SOAPY_SDR_OVERFLOW as OVERFLOW
from SoapySDR import SOAPY_SDR_RX as RX
from SoapySDR import SOAPY_SDR_TIMEOUT as TIMEOUT
from SoapySDR import SOAPY_SDR_TX as TX
from test_virtual_agreement import marks

RATE, PATIENCE = 1e6, 60_000_000
HACKRF_TRANSFER = 131_072
FILTER_REACH = 18  # samples by which an untimed transmitter is always ahead of the present


class Radio:
    def __init__(self, arguments, ways, stream_arguments):
        self.device, self.streams = SoapySDR.Device(arguments), {}
        for way in ways:
            self.streams[way] = self.device.setupStream(way, "CF32", [0], stream_arguments)
            self.device.activateStream(self.streams[way])

    def offer(self, samples, flags=0, at=0, timeout=0):
        samples = np.asarray(samples, np.complex64)
        stamp = round(at / RATE * 1e9)
        return self.device.writeStream(self.streams[TX], [samples], len(samples), flags, stamp, timeout).ret

    def write(self, samples, flags=0, at=0):
        while len(samples):
            taken = self.offer(samples, flags, at, PATIENCE)
            assert taken > 0
            samples, flags = samples[taken:], flags & ~TIMED

    def take(self, count, timeout=PATIENCE):
        samples = np.empty(count, np.complex64)
        result = self.device.readStream(self.streams[RX], [samples], count, timeoutUs=timeout)
        return result, samples[: max(result.ret, 0)]

    def read(self, count):
        """Also notes the count at each overflow."""
        parts, self.overflows, self.stamps, got = [], [], {}, 0
        while got < count:
            result, samples = self.take(min(count - got, HACKRF_TRANSFER))
            assert result.ret > 0 or result.ret == OVERFLOW
            if result.ret == OVERFLOW:
                self.overflows.append(got)
            elif result.flags & TIMED:
                self.stamps[got] = round(result.timeNs / 1e9 * RATE)
            parts.append(samples)
            got += len(samples)
        return np.concatenate(parts)

    def status(self, way=TX, timeout=0):
        return self.device.readStreamStatus(self.streams[way], timeout)

    def close(self, *ways):
        for way in ways or list(self.streams):
            self.device.closeStream(self.streams.pop(way))


@pytest.fixture
def radio(tmp_path):
    find_virtual_radio()
    opened = []

    def make(settings, *ways, **stream_arguments):
        name = f"driver=ifdma_virtual,medium={tmp_path}/air,name={len(opened)},loss=0,{settings}"
        opened.append(Radio(name, ways, {key: str(value) for key, value in stream_arguments.items()}))
        return opened[-1]

    yield make
    for each in opened:
        each.close(), each.device.close()


def carrier(count):
    return np.full(count, 0.5)


@pytest.mark.parametrize(
    ("kind", "arguments", "depth"),
    [
        ("hackrf", {}, 15 * HACKRF_TRANSFER),
        ("hackrf", {"buffers": 3}, 3 * HACKRF_TRANSFER),
        ("pluto", {}, 4 * 4096),
        ("bladerf", {"buffers": 8, "buflen": 1024}, 8 * 1016),
        ("lime", {"bufferLength": 102_000, "latency": 0}, 116 * 1020),
        ("b200", {}, 16 * 2040),
    ],
)
def test_the_queue_takes_its_depth_and_no_more(radio, kind, arguments, depth):
    radio("", RX)
    sender, taken = radio(f"like={kind}", TX, **arguments), 0
    piece = sender.device.getStreamMTU(sender.streams[TX]) - 8 * (kind == "bladerf")
    while (count := sender.offer(carrier(piece))) > 0:
        taken += count
    assert (taken, count) == (depth, TIMEOUT)


def test_a_hackrf_never_sends_a_part_filled_transfer(radio):
    listener, sender = radio("", RX), radio("like=hackrf", TX)
    sender.write(carrier(HACKRF_TRANSFER + 50_000), END)
    start = 4 * HACKRF_TRANSFER + 16_384 + FILTER_REACH
    assert marks(listener.read(start + 2 * HACKRF_TRANSFER)).tolist() == [[start, start + HACKRF_TRANSFER]]
    assert sender.status().ret == SoapySDR.SOAPY_SDR_UNDERFLOW


def test_a_hackrf_keeps_part_of_a_write_that_times_out(radio):
    listener, sender = radio("", RX), radio("like=hackrf", TX, buffers=1)
    sender.write(np.zeros(HACKRF_TRANSFER - 1000))
    assert sender.offer(carrier(3000)) == TIMEOUT
    assert np.diff(marks(listener.read(6 * HACKRF_TRANSFER))).tolist() == [[1000]]


def test_a_hackrf_does_not_hear_itself_and_cuts_off_what_is_in_usb_when_it_turns_round(radio):
    listener, hackrf = radio("", RX), radio("like=hackrf,leakage=-20", RX, TX)
    hackrf.write(carrier(5 * HACKRF_TRANSFER))
    heard = []
    listening = threading.Thread(target=lambda: heard.append(listener.read(7 * HACKRF_TRANSFER)))
    listening.start()
    own = hackrf.read(HACKRF_TRANSFER)
    hackrf.close(), listening.join()
    assert np.abs(own[100:]).max() < 0.03
    # A little more leaves if the process looks asleep for a moment before it turns round.
    assert HACKRF_TRANSFER - 26_384 < np.diff(marks(heard[0])).sum() < 2 * HACKRF_TRANSFER


@pytest.mark.parametrize(
    ("kind", "sent"), [("pluto", 0), ("lime", 0), ("bladerf", 0), ("b200", 9976), ("", 10_000)]
)
def test_closing_throws_the_queue_away(radio, kind, sent):
    listener, sender = radio("", RX), radio(f"like={kind}", TX)
    sender.write(carrier(10_000), END), sender.close()
    assert np.diff(marks(listener.read(20_000))).sum() == sent


@pytest.mark.parametrize(("kind", "sent"), [("lime", 0), ("pluto", 1000), ("bladerf", 1000)])
def test_deactivating_clears_a_limes_queue_and_flushes_the_others(radio, kind, sent):
    listener, sender = radio("", RX), radio(f"like={kind}", TX)
    sender.write(carrier(1000), END * (kind == "lime"))
    sender.device.deactivateStream(sender.streams[TX])
    assert np.diff(marks(listener.read(10_000))).sum() == sent


def test_a_lime_times_a_packet_by_the_last_write_into_it(radio):
    listener, sender = radio("", RX), radio("like=lime", TX)
    sender.write(carrier(100), TIMED, 5000), sender.write(carrier(100), END)
    sender.write(carrier(100), TIMED, 8000), sender.write(carrier(100), TIMED | END, 8100)
    assert marks(listener.read(10_000)).tolist() == [[FILTER_REACH, FILTER_REACH + 200], [8000, 8200]]


def test_a_bladerf_that_runs_dry_holds_its_last_sample(radio):
    listener, sender = radio("patience=0", RX), radio("like=bladerf", TX, buflen=1024)
    sender.write(np.r_[np.zeros(1015), 0.5j], TIMED, 1000)
    assert listener.read(20_000)[2100:] == pytest.approx(0.5j, abs=0.005)


@pytest.mark.parametrize("kind", ["lime", "bladerf"])
def test_the_air_waits_at_a_part_filled_transfer_until_its_host_has_heard_that_far(radio, kind):
    listener, host = radio("", RX), radio(f"like={kind}", RX, TX, buflen=1024, latency=0)
    host.write(carrier(100), TIMED, 7000)
    host.read(4096)
    heard = [listener.read(4096)]
    while len(more := listener.take(4096, 15_000)[1]):
        heard.append(more)
    host.write(carrier(100), TIMED | END, 7100)
    host.read(8000)
    assert marks(np.concatenate([*heard, listener.read(4096)])).tolist() == [[7000, 7200]]


def test_a_b200_holds_back_its_tail_and_acknowledges_a_burst_once_it_has_left(radio):
    listener, sender = radio("", RX), radio("like=b200", TX)
    sender.write(carrier(1000), TIMED | END, 5000), sender.write(np.zeros(100), TIMED | END, 9000)
    assert sender.status().ret == TIMEOUT
    assert marks(listener.read(12_000)).tolist() == [[5024, 6000], [9000, 9024]]
    for end in (6000, 9100):
        status = sender.status()
        assert (status.ret, status.flags, status.timeNs) == (0, END | TIMED, end * 1000)


@pytest.mark.parametrize(
    ("kind", "told", "sent"),
    [("b200", True, True), ("lime", True, True), ("bladerf", False, True), ("", True, False)],
)
def test_a_real_radio_sends_what_is_still_on_time_of_a_late_burst(radio, kind, told, sent):
    listener, sender = radio("", RX), radio(f"like={kind}", TX)
    listener.read(10_240)
    sender.write(carrier(10_000), TIMED | END, 8000)
    assert (sender.status().ret == SoapySDR.SOAPY_SDR_TIME_ERROR) == told
    heard = marks(listener.read(10_000)) + 10_240
    assert heard == pytest.approx(np.array([[12_080, 18_000]])[: int(sent)], abs=30)


@pytest.mark.parametrize(
    ("kind", "told", "timed"),
    [
        ("", False, True),
        ("pluto", False, False),
        ("lime", False, True),
        ("hackrf", True, False),
        ("b200", True, True),
    ],
)
def test_a_receiver_slips_at_the_chosen_times(radio, kind, told, timed):
    listener = radio(f"like={kind},rx_slips=0.002:300/0.005:7:0.003", RX)
    sender = radio("", TX)
    for at in (1000, 3000, 6000, 9000):
        sender.write(carrier(100), TIMED | END, at)
    assert marks(listener.read(10_000))[:, 0].tolist() == [1000, 2700, 5693, 8686]
    assert listener.overflows == [2000, 4700, 7693] * told
    assert listener.stamps.get(2000) == (2300 if timed else None)
    assert (listener.status(RX).ret == OVERFLOW) == (kind == "lime")


def test_a_b200_can_be_told_to_drop_a_late_burst_whole(radio):
    listener, sender = radio("", RX), radio("like=b200", TX, underflow_policy="next_burst")
    listener.read(10_240)
    sender.write(carrier(10_000), TIMED | END, 8000)
    assert sender.status().ret == SoapySDR.SOAPY_SDR_TIME_ERROR and not len(marks(listener.read(10_000)))


def test_a_transmitter_slips_at_the_chosen_times(radio):
    listener, sender = radio("", RX), radio("tx_slips=0.002:300/0.005:100/0.007:50", TX)
    sender.write(carrier(3000), TIMED | END, 1000), sender.write(carrier(2000), TIMED | END, 6000)
    assert marks(listener.read(10_000)).tolist() == [[1000, 2000], [2300, 4300], [6000, 7000], [7050, 8050]]
    assert sender.status().ret == TIMEOUT


@pytest.mark.parametrize("feeds_zeros", [False, True])
def test_a_plutos_answers_leave_at_the_same_times_however_slow_its_host(radio, feeds_zeros):
    def answers(work):
        pluto, pending, done = radio("like=pluto", RX, TX, bufflen=4096), [], threading.Event()

        def feed():
            while not done.is_set():
                pluto.write(pending.pop() if pending else np.zeros(4096))

        feeder = threading.Thread(target=feed if feeds_zeros else None)
        answer, heard = np.r_[carrier(100), np.zeros(3996)], []
        pending.append(answer)
        feeder.start()
        for turn in range(24):
            heard.append(pluto.read(4096))
            np.sort(np.random.default_rng(0).random(work))
            if turn % 6 == 1:
                pending.append(answer) if feeds_zeros else pluto.write(answer)
        done.set(), feeder.join(), pluto.close(), pluto.device.close()
        return marks(np.concatenate(heard))[:, 0].tolist()

    assert len(quick := answers(1)) >= 4 and answers(150_000) == quick


def test_another_receiver_does_not_run_past_a_plutos_answer(radio):
    listener, pluto = radio("", RX), radio("like=pluto", RX, TX, bufflen=4096)
    pluto.read(4096), listener.read(4096)
    assert listener.take(1, 20_000)[0].ret == TIMEOUT
    pluto.write(carrier(100), END)
    assert marks(pluto.read(4096)).tolist() == [[FILTER_REACH, FILTER_REACH + 100]]


def test_a_reader_that_has_timed_out_is_not_overrun_while_it_sleeps(radio):
    b200 = radio("like=b200,radios=2", RX, TX)
    assert b200.take(1, 0)[0].ret == TIMEOUT
    radio("", TX)
    assert b200.offer(np.zeros(100_000), timeout=200_000) == 16 * 2040
    assert b200.take(100)[0].ret == 100


def test_a_radio_goes_on_receiving_while_its_host_waits_to_write(radio):
    pluto = radio("like=pluto", RX, TX)
    pluto.write(carrier(50_000), END)
    assert marks(pluto.read(60_000)).tolist() == [[FILTER_REACH, FILTER_REACH + 50_000]]
    b200 = radio("like=b200", RX, TX)
    pluto.close(), b200.write(np.zeros(100_000))
    assert b200.take(100)[0].ret == OVERFLOW


def test_automatic_gain_brings_any_signal_to_one_level_until_it_is_turned_off(radio):
    listener = radio("like=bladerf,neighbour=1e5:-50", RX)
    assert np.abs(listener.read(8128)[-1000:]).mean() == pytest.approx(10 ** (-12 / 20), rel=0.01)
    listener.device.setGainMode(RX, 0, False), listener.device.setGain(RX, 0, 10)
    assert np.abs(listener.read(8128)[-1000:]).mean() == pytest.approx(10 ** (-40 / 20), rel=0.01)


@pytest.mark.parametrize("way", [TX, RX])
def test_a_bladerf_takes_a_bandwidth_of_0_as_200_khz(radio, way):
    bladerf = radio("like=bladerf", RX, TX)
    assert bladerf.device.getBandwidth(way, 0) == 18e6
    bladerf.device.setBandwidth(way, 0, 0), bladerf.device.setGainMode(RX, 0, False)
    tones = np.exp(2j * np.pi * np.outer([0.01, 0.1, 0.25], np.arange(3000)))
    bladerf.write(0.2 * tones.sum(axis=0), TIMED | END, 1000)
    levels = np.abs(tones[:, :2000].conj() @ bladerf.read(3500)[1500:]) / 2000 / 0.2
    assert levels == pytest.approx([1, 0.5, 0], abs=0.02)


@pytest.mark.parametrize(
    ("kind", "bits"), [("hackrf", 8), ("rtlsdr", 8), ("pluto", 12), ("lime", 12), ("b200", 12)]
)
def test_each_kind_has_its_bits_and_hears_anothers_leak(radio, kind, bits):
    listener, sender = radio(f"like={kind}", RX), radio("like=b200", TX)
    listener.device.setGainMode(RX, 0, False), listener.device.setGain(RX, 0, 40)
    sender.write(np.zeros(100), END)
    samples = listener.read(5000)[100:]
    assert np.gcd.reduce((samples.view(np.float32) * 2**20).astype(int)) == 2 ** (21 - bits)
    assert 20 * np.log10(abs(samples.mean())) == pytest.approx(40 - 62, abs=0.2)


def test_an_unplugged_radio_fails_every_stream_call_and_holds_nobody_up(radio):
    listener, gone = radio("patience=1000", RX), radio("unplug=0.005", RX, TX)
    gone.write(carrier(20_000), TIMED, 1000)
    gone.read(4096), listener.read(4096), gone.read(2048)
    errors = gone.take(10)[0].ret, gone.offer(carrier(10)), gone.status().ret
    assert errors == (SoapySDR.SOAPY_SDR_STREAM_ERROR,) * 3
    assert (marks(listener.read(30_000)) + 4096).tolist() == [[4096, 5000]]


def stall(host, seconds):
    """Keeps the host busy for so much air time. On a medium that waits, this would never end."""
    end = host.device.getHardwareTime() + seconds * 1e9
    while host.device.getHardwareTime() < end:
        pass


@pytest.mark.parametrize(("kind", "kept"), [("bladerf", 8 * 1016), ("lime", 0), ("rtlsdr", 0), ("", 0)])
def test_air_that_does_not_wait_overflows_a_slow_reader(radio, kind, kept):
    sizes = {"buffers": 8, "buflen": 1024, "bufflen": 2048, "bufferLength": 2040, "latency": 0}
    listener = radio(f"wait=0,like={kind}", RX, **sizes)
    listener.take(0, 0)  # starts the time
    stall(listener, 0.3 if kind == "" else 0.05)
    listener.read(kept + 1)
    assert listener.overflows[:1] == [kept] * (kind != "lime")
    assert listener.stamps[kept] > kept + 20_000


def test_air_that_does_not_wait_leaves_a_gap_for_a_slow_writer_and_keeps_real_time(radio):
    began, host = time.monotonic(), radio("wait=0,like=lime", RX, TX, latency=0)
    host.write(carrier(1020)), stall(host, 0.02), host.write(carrier(1020), END)
    assert host.status().ret == SoapySDR.SOAPY_SDR_UNDERFLOW
    heard = marks(host.read(host.device.getHardwareTime() // 1000 + 2000))
    assert np.diff(heard).tolist() == [[1020], [1020]] and heard[1, 0] - heard[0, 0] >= 20_000
    assert host.device.getHardwareTime() / 1e9 < time.monotonic() - began


@pytest.mark.parametrize(
    ("settings", "way", "arguments", "cause"),
    [
        ("like=airspy", RX, {}, "like must be hackrf, rtlsdr"),
        ("like=rtlsdr", TX, {}, "only receives"),
        ("like=hackrf", RX, {"buffers": "many"}, "buffers must be a number"),
        ("like=pluto", RX, {"bufflen": 10**7}, "524288 samples at most"),
        ("rx_slips=1", RX, {}, "a slip's size"),
        ("wait=0", RX, {}, "other radios have wait=1"),
    ],
)
def test_what_cannot_be_is_refused(radio, settings, way, arguments, cause):
    radio("")
    with pytest.raises(RuntimeError, match=cause):
        radio(settings, way, **arguments)


def test_a_radio_hears_no_other_while_it_turns_round(radio):
    own, other = radio("turnaround=200e-6,coupling=6", RX, TX), radio("", TX)
    other.write(carrier(20_000) / 2, TIMED | END, 10_000)
    own.write(carrier(3000), TIMED | END, 16_300)
    heard = own.read(32_000).real
    levels = {
        (10_020, 16_100): 0.25,
        (16_100, 16_280): 0,
        (16_320, 19_280): 0.5,
        (19_320, 19_500): 0,
        (19_500, 29_980): 0.25,
    }
    for (start, end), level in levels.items():
        assert heard[start:end] == pytest.approx(level, abs=0.01)
