import hashlib
import json
from pathlib import Path

import pytest
from newcomer import DEFINITIONS, EXAMPLES, names
from newcomer import DEVELOPERS_IFDMA as IFDMA


def test_register_again_upgrade_and_undo(user):
    written = [Path(path) for path in user.report(IFDMA, "register")["written"]]
    link, first, second, *_ = written
    assert link.is_symlink() and [path.name for path in written[1:]] == DEFINITIONS and user.can_import()

    # As an older release would have left them: one block in another form, and one that has since gone.
    record, gone = first.with_name("registered.json"), first.with_name("ifdma_gone.block.yml")
    first.write_text("old"), gone.write_text("old")
    old = dict.fromkeys(map(str, (first, gone)), hashlib.sha256(b"old").hexdigest())
    record.write_text(json.dumps(json.loads(record.read_text()) | old))
    assert "another version" in user.findings(IFDMA, status=1)["grc-sees"]["detail"]
    upgrade = user.report(IFDMA, "register")
    assert (upgrade["written"], upgrade["removed"]) == ([str(first)], [str(gone)])

    second.write_text("mine")
    assert "--force" in user.run(IFDMA, "register", status=2).stderr
    assert user.report(IFDMA, "register", "--undo", status=1)["kept"] == [str(second)]
    assert second.read_text() == "mine" and not user.can_import()
    user.run(IFDMA, "register", "--undo", "--force")
    assert not first.parent.exists()


def test_a_changed_example_stops_everything_unless_forced(user):
    mine = user.home / "examples" / EXAMPLES[-1]
    mine.parent.mkdir(), mine.write_text("mine")
    assert str(mine) in user.run(IFDMA, "register", "--examples", "examples", status=2).stderr
    assert mine.read_text() == "mine" and names(user.home, "*.grc") + names(user.home, "*.yml") == [mine.name]
    user.run(IFDMA, "register", "--examples", "examples", "--force", GRC_HIER_PATH=user.home / "moved")
    assert names(mine.parent) == EXAMPLES and mine.read_text() != "mine"
    assert names(user.home / "moved", "*.yml") == DEFINITIONS


@pytest.mark.parametrize(
    ("words", "environment", "status", "cause"),
    [
        (["--examples", __file__], {}, 2, "not a folder"),
        (["--examples", "x", "--undo"], {}, 2, "not allowed"),
        ([], {"PYTHONNOUSERSITE": "1"}, 1, "PYTHONPATH"),
        ([], {"PATH": ""}, 1, "grcc"),
    ],
)
def test_refusals_change_nothing(user, words, environment, status, cause):
    assert cause in user.run(IFDMA, "register", *words, status=status, **environment).stderr
    assert not names(user.home, "*ifdma*")
