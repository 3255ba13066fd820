import subprocess
from contextlib import ExitStack

import pytest
from gnuradio.ifdma.blocks.io.radio import VIRTUAL_DRIVER_FOLDER
from support import grc


@pytest.fixture
def launch(tmp_path):
    environment = grc.environment(tmp_path) | {"SOAPY_SDR_PLUGIN_PATH": str(VIRTUAL_DRIVER_FOLDER)}
    with ExitStack() as stack:

        def start(*words, **options):
            command = ["stdbuf", "-oL", *map(str, words)]
            process = subprocess.Popen(
                command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True, **options
            )
            stack.enter_context(process), stack.callback(process.kill)
            return process

        yield start
