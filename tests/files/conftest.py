import json
from pathlib import Path

import pytest
from support.link import command
from support.recordings import CONTENT


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rx(capsys):
    """Runs `ifdma rx`, checks its status, and returns its report; or its message, if it fails."""

    def run(*words, status=0, warning=None):
        capsys.readouterr()
        assert command("rx", *words, "--out", "out", "--force", "--json") == status, capsys.readouterr().err
        out, err = capsys.readouterr()
        if status:
            return err
        assert Path("out/1.bin").read_bytes() == CONTENT
        assert warning in err if warning else "ifdma rx" not in err, err
        return json.loads(out)

    return run
