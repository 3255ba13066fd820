import pytest
from gnuradio import ifdma
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.receive.uplink import Body


@pytest.mark.parametrize(("name", "arguments"), [("equalise", 5), ("separate", 6)])
def test_a_kernel_whose_result_keeps_its_body_refuses_wrong_types(name, arguments):
    body = Body(ifdma.AirConfig(), ifdma.allocate({1: 8}), {1: parse_mcs("qpsk-1/2")})
    with pytest.raises(TypeError):
        getattr(body.kernel, name)(*["text"] * arguments)
