"""Costly work that is done once in a run of pytest, however many tests and workers ask for it."""

import fcntl
import os
import shutil
from pathlib import Path

FOLDER_VARIABLE = "PYTEST_IFDMA_SHARED"  # conftest.py sets it, and the workers inherit it


def made_once(name, make):
    """A folder that `make(folder)` has filled. Tests copy from it and never write to it."""
    folder = Path(os.environ[FOLDER_VARIABLE], name)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        done = folder.with_suffix(".done")
        if not done.exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            make(folder)
            done.touch()
    return folder
