import pytest
from support.hosts import CELL, Host, virtual_radio


@pytest.mark.parametrize(
    "role", [["access-point", *CELL], ["link", "--user", 1, "--tx-freq", "922M", "--rx-freq", "908M"]]
)
def test_a_radio_that_dies_ends_the_command_with_the_reason_and_the_counters(tmp_path, role):
    with Host() as host:
        program = host.net(role[0], virtual_radio(tmp_path, "soapy", unplug=0.1), *role[1:])
        assert "unplugged" in program.report(None, status=1)["radio"]["failure"]
        assert "has stopped" in program.log
