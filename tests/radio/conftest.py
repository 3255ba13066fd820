import subprocess
from contextlib import ExitStack

import pytest
from support import grc


@pytest.fixture
def launch(tmp_path):
    environment = grc.environment(tmp_path)
    with ExitStack() as stack:

        def start(*words, **options):
            command = ["stdbuf", "-oL", *map(str, words)]
            process = subprocess.Popen(
                command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True, **options
            )
            stack.enter_context(process), stack.callback(process.kill)
            return process

        yield start
