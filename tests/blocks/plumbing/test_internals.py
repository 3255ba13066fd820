"""What we take from GNU Radio's insides is there, and is taken in one place."""

import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from gnuradio import blocks, gr
from gnuradio.ifdma.blocks.plumbing import internals
from support.flowgraph import run

PRIVATE = {
    "gateway": lambda: gr.basic_block("trial", None, None),
    "_post": lambda: blocks.copy(1),
    "system_handler": lambda: blocks.copy(1),
    "handle_general_work": lambda: gr.basic_block,
    "gateway_block": lambda: gr.gateway,
    "gr_python": lambda: gr,
    "_impl": gr.top_block,
    "primitive_msg_connect": gr.top_block,
    "primitive_msg_disconnect": gr.top_block,
    "top_block_stop_unlocked": lambda: gr,
    "top_block_wait_unlocked": lambda: gr,
}
MEND = "; see python/ifdma/blocks/plumbing/internals.py"


@pytest.mark.parametrize("name", PRIVATE)
def test_gnu_radio_has_the_name(name):
    assert hasattr(PRIVATE[name](), name), f"GNU Radio {gr.version()} has no {name}{MEND}"


def test_a_block_that_ends_tells_its_subscribers():
    flowgraph, source = gr.top_block(), blocks.vector_source_b([1])
    witness = internals.EndWitness(source)
    flowgraph.connect(source, blocks.null_sink(1))
    assert not witness.saw_the_end
    run(flowgraph)
    assert witness.saw_the_end, f"GNU Radio {gr.version()} does not announce a block's end{MEND}"


def test_a_thread_is_named_after_its_block():
    flowgraph, source, sink = gr.top_block(), blocks.vector_source_b([1], True), blocks.null_sink(1)
    flowgraph.connect(source, step := blocks.packed_to_unpacked_bb(1, gr.GR_MSB_FIRST), sink)
    flowgraph.start()
    names, own = internals.thread_names(), internals.threads_of([source, step, sink, blocks.null_sink(1)])
    flowgraph.stop(), flowgraph.wait()
    found = [name in names for name in own]
    assert found == [True, True, True, False], f"GNU Radio {gr.version()} names its threads {names}{MEND}"


def test_no_other_file_uses_them():
    use = re.compile(rf"(?<!from )(\.|def )({'|'.join(PRIVATE)})\b")
    home = Path(internals.__file__)
    users = [path.name for path in home.parents[2].rglob("*.py") if use.search(path.read_text())]
    assert users == [home.name]


def test_a_block_is_not_given_the_thread_of_one_whose_number_starts_alike(monkeypatch):
    ours = [SimpleNamespace(name=lambda: "ifdma_byte_input", unique_id=lambda n=n: n) for n in (45, 453, 671)]
    names = ["ifdma_byte_inp4", "ifdma_byte_in45", "ifdma_byte_in67"]  # as GNU Radio 3.10.5 makes them
    monkeypatch.setattr(internals, "thread_names", lambda: names)
    assert internals.threads_of(ours) == names
