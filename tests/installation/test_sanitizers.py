import os
import subprocess

import pytest
from newcomer import ROOT


@pytest.mark.timeout(900)
def test_the_quick_run_is_clean(tmp_path):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    done = subprocess.run(
        [ROOT / "scripts/sanitize", "--quick"],
        env=environment | {"HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and " passed" in done.stdout, done.stdout + done.stderr
