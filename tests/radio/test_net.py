"""`ifdma net` and its examples, with real ping and iperf3 between network namespaces.

These check what arrives, and benchmarks/net.py how soon.
"""

import json
import re
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest
from support import grc
from support.hosts import CELL, IFDMA, Host, received, virtual_radio
from support.link import command

BOTH_VERSIONS = ["--network", "10.77.0.0/24", "--network", "fd77::/64"]
ONE_END = ["--user", 1, "--tx-freq", "922M", "--rx-freq", "908M"]
OTHER_END = ["--user", 2, "--tx-freq", "908M", "--rx-freq", "922M"]
WITHOUT_RIGHTS = ["setpriv", "--bounding-set", "-net_admin", "--inh-caps", "-net_admin"]
MANUAL = re.findall(r"^```bash\n(.*?)^```", (grc.ROOT / "docs/network.md").read_text(), re.M | re.S)


@pytest.fixture
def new_host():
    with ExitStack() as stack:
        yield lambda: stack.enter_context(Host())


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grcc")
    grc.compile_examples(folder, "net_access_point", "net_station", "net_link")
    return lambda name: [sys.executable, folder / f"{name}.py"]


def transfer(client, server, address, *words):
    listener = server.serve_iperf()
    count = received(client.iperf(address, "--bytes", "300K", "--length", "4K", "--window", "16K", *words))
    listener.end(None)
    return count["bytes"]


def test_a_cell_of_two_stations(tmp_path, new_host):
    hub, first, second = new_host(), new_host(), new_host()
    radios = [virtual_radio(tmp_path, noise=-39, seed=ppm + 5, ppm=ppm, radios=3) for ppm in (0, 2, -3)]
    routes = ["--route", "2=192.168.5.0/24"]
    access_point = hub.net("access-point", radios[0], *CELL, *BOTH_VERSIONS, *routes)
    stations = [
        host.net("station", radios[user], *CELL, *BOTH_VERSIONS, "--user", user)
        for user, host in ((1, first), (2, second))
    ]
    for station in stations:
        assert "The air is open" in station.wait_for("joined").log

    first.ping("10.77.0.254"), first.ping("fd77::2"), hub.ping("10.77.0.2", size=4000)
    assert transfer(first, hub, "10.77.0.254") > 200_000 < transfer(first, hub, "10.77.0.254", "--reverse")

    # Both stations claim an address of the network behind station 2.
    hub.run("ip", "route", "add", "192.168.5.0/24", "dev", "ifdma0")
    for host in (first, second):
        host.run("ip", "address", "add", "192.168.5.9/32", "dev", "ifdma0")
    hub.ping("192.168.5.9")
    first.run("ping", "-n", "-c", 1, "-W", 0.1, "-I", "192.168.5.9", "10.77.0.254", status=1)
    access_point.wait_for("192.168.5.9 is not station 1's address")
    hub.run("ping", "-n", "-c", 1, "-W", 0.1, "10.77.0.7", status=1)
    access_point.wait_for("station 7 has not joined")

    reports = [stations[0].report(signal.SIGTERM), stations[1].report(signal.SIGHUP), access_point.report()]
    assert reports[0]["addresses"] == ["10.77.0.1/24", "fd77::1/64"] and reports[0]["sent"] > 150
    assert reports[2]["relayed"] >= 2 and reports[2]["dropped"]["wrong_source"] == 1
    assert all("ifdma0" not in host.run("ip", "link") for host in (hub, first, second))


def test_the_cell_examples(tmp_path, new_host, examples):
    hub, host = new_host(), new_host()
    device = ["--device", virtual_radio(tmp_path, radios=2).removeprefix("uhd:")]
    programs = [
        hub.start(*examples("net_access_point"), *device),
        host.start(*examples("net_station"), *device, "--user", 5),
    ]
    for program in programs:
        program.wait_for("The air is open")
    host.ping("10.77.0.254", size=1472), hub.ping("10.77.0.5")
    for program in programs:
        program.end()


def test_a_link_from_the_soapy_example_to_the_command_on_uhd(tmp_path, new_host, examples):
    near, far = new_host(), new_host()
    radio = ["--driver", "ifdma_virtual", "--tx-antenna", "TX/RX", "--rx-antenna", "RX2"]
    example = near.start(*examples("net_link"), *radio, "--device", f"medium={tmp_path}/air,ppm=10,radios=2")
    other = far.net("link", virtual_radio(tmp_path, ppm=-10, radios=2), *OTHER_END, "--mcs", "64qam-3/4")
    example.wait_for("is up"), other.wait_for("is up")
    near.ping("10.77.0.2", size=1472)
    assert transfer(far, near, "10.77.0.1") > 200_000
    example.end()
    far.run("ip", "link", "delete", "ifdma0")
    assert other.report(None, status=1)["delivered"] > 10 and "ifdma0 has gone" in other.log


def test_lacking_rights_gets_a_mend_that_works(tmp_path, new_host, examples):
    host, radio = new_host(), virtual_radio(tmp_path, "soapy")
    words = [*WITHOUT_RIGHTS, IFDMA, "net", "link", "--radio", radio, *ONE_END, *BOTH_VERSIONS]
    device = ["--device", virtual_radio(tmp_path).removeprefix("uhd:")]
    refused = [host.start(*words), host.start(*WITHOUT_RIGHTS, *examples("net_station"), *device)]
    for program in refused:
        program.end(None, status=2)
        assert "CAP_NET_ADMIN" in program.log and "sudo ip tuntap add ifdma0 mode tun" in program.log
    for line in re.findall(r"^ +sudo (ip .*)", refused[0].log, re.M):
        host.run(*line.split())
    assert json.loads(host.run(*words, "--duration", 0.1, "--json"))["interface"] == "ifdma0"
    assert "10.77.0.1/24" in host.run("ip", "address")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("station --downlink 922M --uplink 908M", "station needs --user"),
        ("access-point --downlink 922M", "needs --uplink"),
        ("access-point --downlink 922M --uplink 908M --tx-freq 1G", "takes no --tx-freq"),
        ("access-point --downlink 922M --uplink 908M --route 1=nowhere", "a network is"),
        ("station --downlink 922M --uplink 908M --user 254", "users 1 to 253"),
        ("station --downlink 922M --uplink 908M --user 1 --mcs best", "best"),
        ("link --user 1 --tx-freq 922M --rx-freq 922.5M", "further apart"),
        ("link --user 1 --tx-freq 922M --rx-freq 908M --latency nan", "--latency"),
        ("link --user 1 --tx-freq 922M --rx-freq 908M --network fd77::/64 --mtu 1000", "1280"),
        ("link --user 1 --tx-freq 922M --rx-freq 908M --interface a/b", "name"),
    ],
)
def test_bad_input_is_refused_before_anything_is_opened(capsys, words, cause):
    assert command("net", "--radio", "uhd:type=soapy,driver=ifdma_absent", *words.split()) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.slow
def test_the_manuals_quick_start(new_host):
    # With a /run of its own, for the namespaces' names.
    script = "mount -t tmpfs none /run\n" + MANUAL[0]
    output = new_host().start("unshare", "--mount", "bash", "-e", "-c", script, cwd=grc.ROOT).end(None)
    assert output.count(" 0% packet loss") == 2 and "receiver" in output


@pytest.mark.slow
def test_the_manuals_wireguard(tmp_path, new_host):
    keys, setting_up = (next(text for text in MANUAL if word in text) for word in ("genkey", "wg set"))
    hosts = {"1": new_host(), "254": new_host()}
    radio = virtual_radio(tmp_path, radios=2)
    hosts["254"].net("access-point", radio, *CELL)
    hosts["1"].net("station", radio, *CELL, "--user", 1).wait_for("joined")
    public = {}
    for number in hosts:
        (tmp_path / number).mkdir()
        public[number] = subprocess.check_output(
            ["bash", "-c", keys], cwd=tmp_path / number, text=True
        ).strip()
    for (own, host), other in zip(hosts.items(), reversed(hosts), strict=True):
        lines = setting_up.split("\n", 1)[1].replace("sudo ", "").replace("OTHER_PUBLIC_KEY", public[other])
        lines = re.sub(r"\.0\.(1|254)\b", lambda match: f".0.{own if match[1] == '1' else other}", lines)  # noqa: B023
        # The version in user space serves where the kernel has none. Its socket goes in a /run of its own.
        script = f"""mount -t tmpfs none /run
(until [ -S /run/wireguard/wg0.sock ]; do sleep 0.1; done; {lines} echo ready >&2) &
exec wireguard-go --foreground wg0"""
        host.start("unshare", "--mount", "bash", "-c", script, cwd=tmp_path / own).wait_for("ready")
    hosts["1"].ping("10.78.0.254", size=1392)
    assert transfer(hosts["1"], hosts["254"], "10.78.0.254") > 200_000
