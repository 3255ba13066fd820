import contextlib
import json
import pickle

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.blocks.plumbing.pmts import from_pmt, to_pmt
from gnuradio.ifdma.blocks.waveform.requests import parse_request
from hypothesis import given
from hypothesis import strategies as st

MAP = ifdma.allocate({7: 4, 65535: 3}, 12).replace(epoch=3, start_block=2**40)
STORED = """{"version": 1, "num_subcarriers": 8, "factors": [2, 2, 2], "reserved": [0], "epoch": 2,
             "users": [{"user": 5, "streams": [{"size": 1, "shift": 4}, {"size": 4, "shift": 1}]}]}"""
KEYS = st.sampled_from(["version", "user", "size", "shift", "streams", "op", "start_block"])
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**62), 2**62) | st.integers(0, 12) | st.floats() | KEYS,
    lambda inner: st.lists(inner, max_size=3) | st.tuples(inner, inner) | st.dictionaries(KEYS, inner),
    max_leaves=8,
)


def test_round_trips():
    assert ifdma.SubcarrierMap.from_json(MAP.to_json()) == MAP == pickle.loads(pickle.dumps(MAP))
    for layout in (MAP, ifdma.allocate({}, reserved=())):
        assert ifdma.map_from_pmt(ifdma.map_to_pmt(layout)) == layout
    with pytest.raises(AttributeError):
        MAP.epoch = 4


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_stored_map_of_version_1_opens(encoding):
    layout = ifdma.SubcarrierMap.from_json(STORED.encode(encoding))
    assert layout.streams(5) == (ifdma.Stream(4, 1), ifdma.Stream(1, 4))
    assert layout.subcarriers(5) == [1, 3, 4, 5, 7]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "version 2"),
        ('"shift": 4', '"shift": 3', "subcarrier 3"),
        ('"shift": 4', '"shift": 0', "reserved"),
        ('"size": 4', '"size": 3', "factors allow"),
        ('"epoch"', '"age"', "epoch"),
        ("]}]}", "", "JSON"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(old, new, cause):
    with pytest.raises(ValueError, match=cause):
        ifdma.SubcarrierMap.from_json(STORED.replace(old, new))


@given(st.sampled_from(list(MAP.to_dict())), JUNK)
def test_fuzzed_maps_are_refused_or_whole(key, junk):
    fields = MAP.to_dict() | {key: junk}
    for read in (
        lambda: ifdma.SubcarrierMap.from_json(json.dumps(fields)),
        lambda: ifdma.map_from_pmt(to_pmt(fields)),
    ):
        with contextlib.suppress(ValueError):
            layout = read()
            assert ifdma.SubcarrierMap.from_json(layout.to_json()) == layout


@given(JUNK | st.text(st.characters(codec="ascii", min_codepoint=1)))
def test_fuzzed_requests_are_refused_or_in_range(junk):
    with contextlib.suppress(ValueError):
        request = parse_request(from_pmt(to_pmt(junk)))
        assert 0 <= request.user <= 65535 and request.size >= 0
