"""The two-way block, its examples and `ifdma net link` on it. These check what arrives, and not how soon."""

import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from gnuradio import ifdma
from support import grc, standins
from support.hosts import Host, virtual_radio
from support.link import command

ONE_END = ["--user", 1, "--tx-freq", "922M", "--rx-freq", "908M"]
OTHER_END = ["--user", 2, "--tx-freq", "908M", "--rx-freq", "922M"]


@pytest.fixture
def hosts():
    with ExitStack() as stack:
        yield [stack.enter_context(Host()) for _ in range(2)]


def test_two_hackrfs_from_the_example_to_the_command_with_bursts_lost(tmp_path, hosts):
    radios = [
        standins.Radio("hackrf", tmp_path / str(slot)).share(tmp_path / "air", slot, ppm, loss=0.2)
        for slot, ppm in enumerate((20, -20))
    ]
    (program,) = grc.compile_examples(tmp_path, "net_two_way")
    example = hosts[0].start(*radios[0].command(sys.executable, program, own_network=False))
    other = hosts[1].start(*radios[1].link_command(2))
    other.wait_for("user 1 joined")
    hosts[0].ping("10.77.0.2", count=2, size=20_000)  # in fragments, which must all arrive
    example.end()
    report = other.report()
    assert report["delivered"] >= 28 and report["radio"]["turns"] >= report["modem"]["bursts"] - 1 > 1
    assert "samples were lost" not in example.log + other.log


@pytest.mark.parametrize(
    ("kinds", "words"),
    [
        (("hackrf", "pluto"), (["--user", 1, "--freq", "915M"], ["--user", 2, "--freq", "915M"])),
        (("pluto", "b200"), ([*ONE_END, "--retransmit"], [*OTHER_END, "--mcs", "auto"])),
    ],
)
def test_unlike_radios(tmp_path, hosts, kinds, words):
    rate = ["--sample-rate", "1M"]
    radios = [virtual_radio(tmp_path, "soapy", like=kind, seed=n, ppm=9 * n) for n, kind in enumerate(kinds)]
    ends = [
        host.net("link", radio, *own, *rate) for host, radio, own in zip(hosts, radios, words, strict=True)
    ]
    ends[0].wait_for("user 2 joined")
    hosts[0].ping("10.77.0.2", size=1472), hosts[1].ping("10.77.0.1")
    assert all("ldpc" in end.report()["modem"]["tx_mcs"] for end in ends)


def test_a_plain_end_and_one_that_retransmits_both_say_so(tmp_path, hosts):
    radio = virtual_radio(tmp_path, "soapy", radios=2)
    plain, other = (
        hosts[0].net("link", radio, *ONE_END),
        hosts[1].net("link", radio, *OTHER_END, "--retransmit"),
    )
    plain.wait_for("two-way link")
    hosts[0].start("ping", "-n", "-i", 0.2, "10.77.0.2")
    other.wait_for("runs a plain link")
    assert plain.report()["delivered"] == other.report()["delivered"] == 0


def test_the_loopback_example(tmp_path):
    (program,) = grc.compile_examples(tmp_path, "two_way_loopback")
    assert grc.start(program, "--file", __file__).wait(60) == 0
    assert [path.read_bytes() for path in (tmp_path / "received").iterdir()] == [
        Path(__file__).read_bytes()
    ] * 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"duplex": "half"}, "duplex must be"),
        ({"turnaround": 0}, "turnaround must be"),
        ({"mcs": "best"}, "best"),
        ({"air": ifdma.AirConfig(samples_per_chip=4)}, "samples_per_chip"),
    ],
)
def test_the_block_refuses_bad_settings(options, cause):
    with pytest.raises(ValueError, match=cause):
        ifdma.two_way(**options)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("link --user 1 --freq 915M --tx-freq 922M", "takes no --tx-freq"),
        ("link --user 1 --tx-freq 915M --rx-freq 915M", "one --freq"),
        ("station --user 1 --downlink 922M --uplink 908M --retransmit", "takes no --retransmit"),
    ],
)
def test_the_command_refuses_bad_input(capsys, words, cause):
    assert command("net", "--radio", "uhd:type=soapy,driver=ifdma_absent", *words.split()) == 2
    assert cause in capsys.readouterr().err
