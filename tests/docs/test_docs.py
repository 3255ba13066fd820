"""The manual's commands and snippets run, and its links lead somewhere. install.md has tests of its own."""

import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.cli.main import _parser
from support.grc import EXAMPLES, ROOT
from support.link import command

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(sh|python|json)\n(.*?)^```", re.M | re.S)
IN_REPO = re.compile("scripts/|tests/|examples/|benchmarks/")
# The last of a repeated option holds, so these shorten the long studies.
SHORTER = {
    "blocking": "--arrivals 200 --load 0.5",
    "per": "--packets 5 --ebn0 9",
    "papr": "--blocks 200",
    "compare": "--packets 200 --workers 1",
    "bench": "--help",  # tests/cli runs it
    "cell": "--stations 2 --bytes 400 --no-visitors --saturated-frames 2",
}


def name_of(page):
    return str(page.relative_to(ROOT))


def run_on_virtual_radios(lines, folder):
    """A receiver and a transmitter, at once."""
    radio = f"uhd:type=soapy,driver=ifdma_virtual,medium={folder}/air,radios=2"
    program = Path(sys.executable).with_name("ifdma")
    receiver, sender = (subprocess.Popen([program, *words[1:], "--radio", radio]) for words in lines)
    with receiver, sender:
        try:
            assert receiver.wait(100) == 0
        finally:
            receiver.kill(), sender.kill()
    assert (folder / "received/1.bin").read_bytes() == (folder / "sent.txt").read_bytes()


def run_shell(text, folder):
    lines = [shlex.split(line.removesuffix("&"), comments=True) for line in text.splitlines()]
    ours = [words for words in lines if words[0].endswith("ifdma")]
    for line in text.splitlines():
        if line.startswith("seq "):  # it makes a file to send
            subprocess.run(line, shell=True, check=True)
    if ours and all(words[1] == "probe" for words in ours):  # it takes long, and has tests of its own
        assert all(_parser("probe").parse_args(words[1:]).radio for words in ours)
        return
    if any("--radio" in words for words in ours):
        run_on_virtual_radios(ours, folder)
        return
    for words in lines:
        if words in ours:
            shorter = "--packets 5" if "--band-snr" in words else SHORTER.get(words[1], "")
            assert command(*words[1:], *shorter.split()) == 0, words
        elif words[0] == "cmp":
            subprocess.run(words, check=True)
        else:  # these would run the tests again, take minutes or open a window
            assert all((ROOT / word).exists() for word in words if IN_REPO.match(word))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if FENCE.search(page.read_text()) and page.stem != "install"],
    ids=name_of,
)
def test_commands_and_snippets(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.parent == ROOT:  # the manual's own pages must work outside a clone
        shutil.copy(ROOT / "LICENSE", tmp_path)
    for language, text in FENCE.findall(page.read_text()):
        if language == "sh":
            run_shell(text, tmp_path)
        elif language == "python":
            if named := re.match(r"# (\w+\.py)\n", text):  # the reader is told to save it
                (tmp_path / named[1]).write_text(text)
            exec(text, {})
        else:
            assert ifdma.SubcarrierMap.from_json(text).to_dict() == json.loads(text)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_examples_exist(page):
    text = page.read_text()
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
    assert all((EXAMPLES / name).exists() for name in re.findall(r"\w+\.grc\b", text))


def test_every_public_name_and_option_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(page.read_text() for page in PAGES)))
    for name in ifdma.__all__:
        options = inspect.signature(getattr(ifdma, name)).parameters if name.islower() else ()
        assert {name, *options} - words <= {"message", "symbols", "options"}, name


def test_the_indexes_list_every_page_and_every_example():
    index = ROOT / "docs/README.md"
    linked = {(index.parent / name).resolve() for name in re.findall(r"\]\(([^)#]+)", index.read_text())}
    assert {page.resolve() for page in PAGES[1:] if page != index} <= linked
    listed = re.findall(r"`(\w+\.grc)`", (ROOT / "docs/guide/examples.md").read_text())
    assert sorted(listed) == sorted(path.name for path in EXAMPLES.glob("*.grc"))
