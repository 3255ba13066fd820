import pmt
from gnuradio.ifdma.blocks.plumbing.pdus import received_pdus


def test_received_pdus_equal_those_that_pmt_builds():
    packets = [(0, b"\0"), (65535, bytes(range(256)) * 9)]
    pdus = received_pdus(packets, 65535, -2.5, 1e-4, 2**40, 2**33)
    for pdu, (number, payload) in zip(pdus, packets, strict=True):
        metadata = pmt.make_dict()
        for key, value in {
            "frame": pmt.from_long(2**33),
            "sample": pmt.from_uint64(2**40),
            "freq_offset": pmt.from_double(1e-4),
            "snr_db": pmt.from_double(-2.5),
            "user": pmt.from_long(65535),
            "seq": pmt.from_long(number),
        }.items():
            metadata = pmt.dict_add(metadata, pmt.intern(key), value)
        built = pmt.cons(metadata, pmt.init_u8vector(len(payload), list(payload)))
        assert pmt.is_dict(pmt.car(pdu)) and pmt.serialize_str(pdu) == pmt.serialize_str(built)
