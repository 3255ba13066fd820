import sys
import zipfile

import pytest
from newcomer import ROOT

pytestmark = pytest.mark.timeout(1200)


def check_registered(user, programs):
    ifdma = programs / "ifdma"
    assert not user.can_import()
    assert user.report(ifdma, "register", "--examples", "examples")["ok"]
    user.check_install(ifdma, user.home / "examples", under=programs.parent)


@pytest.mark.slow
def test_a_wheel_built_from_the_sdist(user):
    """With the developer's build tools and the system's libraries, so that it needs no network."""
    script = "import os, sys, scikit_build_core.build as b; os.chdir(sys.argv[1]); b.build_sdist(sys.argv[2])"
    user.run(sys.executable, "-c", script, ROOT, user.home)
    (sdist,) = user.home.glob("gr_ifdma-*.tar.gz")
    offline = ["--no-index", "--no-deps", "--no-cache-dir"]
    pip = [sys.executable, "-m", "pip"]
    user.run(*pip, "wheel", *offline, "--no-build-isolation", sdist, SKBUILD_CMAKE_BUILD_TYPE="None")
    (wheel,) = user.home.glob("gr_ifdma-*.whl")
    # Anything else under gnuradio/, above all an __init__.py, would break GNU Radio.
    assert all(
        name.startswith(("gnuradio/ifdma/", "gr_ifdma-")) for name in zipfile.ZipFile(wheel).namelist()
    )

    programs = user.venv("--system-site-packages", "--without-pip")
    user.run(*pip, "--python", programs / "python", "install", "--no-compile", *offline, wheel)
    check_registered(user, programs)


@pytest.mark.slow
def test_a_git_url_and_then_the_wrong_numpy(user):
    """Installs the last commit, with its dependencies from the package index."""
    programs = user.venv("--system-site-packages")
    ifdma, commit = programs / "ifdma", user.run("git", "-C", ROOT, "rev-parse", "HEAD").stdout.strip()
    user.run(programs / "pip", "install", f"git+{ROOT.as_uri()}@{commit}")
    check_registered(user, programs)
    user.run(ifdma, "tx", "recording", "--user", "1:32:letter")
    assert (user.home / "recording.sigmf-meta").exists()

    version = user.run(programs / "python", "-c", "import numpy; print(numpy.__version__)").stdout
    user.run(programs / "pip", "install", "numpy>=2" if version.startswith("1.") else "numpy<2")
    faults = user.findings(ifdma, status=1)
    assert list(faults) == ["numpy"]
    user.run("sh", "-c", f"{faults['numpy']['mend']} --yes")
    assert not user.findings(ifdma)

    user.run(ifdma, "register", "--undo")
    user.run(programs / "pip", "uninstall", "--yes", "gr-ifdma")
    assert not user.can_import() and not list(programs.parent.rglob("ifdma"))
