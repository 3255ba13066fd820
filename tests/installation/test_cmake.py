import sys

import pytest
from newcomer import DEFINITIONS, ROOT, SYSTEM_PYTHON, Newcomer, names


@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    ("options", "selection"),
    [
        pytest.param(["-GNinja", "-DCMAKE_BUILD_TYPE=None"], ["--exclude-regex", "demo"], id="unoptimised"),
        pytest.param([], [], id="defaults", marks=pytest.mark.slow),
    ],
)
def test_install_package_and_uninstall(user, tmp_path, options, selection):
    """One test, because every part needs the same build."""
    build, prefix = tmp_path / "build", tmp_path / "my prefix"
    decoy = user.venv("--without-pip")  # a python3 that lacks GNU Radio, first on PATH
    path = f"{decoy}:{user.environment['PATH']}"
    configured = user.run("cmake", ROOT, "-B", build, f"-DCMAKE_INSTALL_PREFIX={prefix}", *options, PATH=path)
    assert f"in {SYSTEM_PYTHON}\n" in configured.stdout
    user.run("cmake", "--build", build, "--parallel", "2")

    advice = user.run("cmake", "--install", build).stdout
    # Neither of these may disturb the list of installed files.
    tested = user.run("ctest", "--test-dir", build, "--output-on-failure", *selection)
    assert "100% tests passed" in tested.stdout
    user.run("cpack", "--config", build / "CPackConfig.cmake")

    check_prefix(user, prefix, advice)
    (prefix / "share/gnuradio/examples/ifdma/mine.grc").touch()
    user.run("cmake", "--build", build, "--target", "uninstall")
    assert names(prefix) == ["mine.grc"] and not user.can_import()

    (package,) = user.home.glob("gr-ifdma_*.deb")
    check_package(Newcomer(tmp_path / "other"), package)


def check_prefix(user, prefix, advice):
    assert names(prefix / "share/gnuradio/grc/blocks") == DEFINITIONS
    assert set(user.findings(prefix / "bin/ifdma", status=1)) == {"grc-sees", "grc-imports"}
    exports = [line for line in advice.splitlines() if line.startswith("    export ")]
    exported = user.run("sh", "-c", "\n".join([*exports, "env -0"])).stdout
    user.environment = dict(entry.split("=", 1) for entry in exported.split("\0") if entry)
    user.check_install("ifdma", prefix / "share/gnuradio/examples/ifdma", under=prefix)


def check_package(user, package):
    """Unpacked, not installed: a copy in the system's folders would hide the one that other tests use."""
    depends = user.run("dpkg-deb", "--field", package, "Depends").stdout
    needed = {entry.split()[0] for entry in depends.split(",")}
    assert {"gnuradio", "libfftw3-single3", "python3-matplotlib", "python3-scipy", "python3-tqdm"} <= needed
    assert "Inst gr-ifdma" in user.run("apt-get", "install", "--simulate", package).stdout

    root = user.home / "root"
    user.run("dpkg-deb", "--extract", package, root)
    (site,) = (path.parents[1] for path in root.glob("usr/lib/**/gnuradio/ifdma"))
    blocks = root / "usr/share/gnuradio/grc/blocks"
    assert names(blocks) == DEFINITIONS
    script = "import sys; from gnuradio import gr; print(*sys.path, gr.prefs().to_string())"
    searched = user.run(SYSTEM_PYTHON, "-c", script).stdout.replace(":", " ").split()
    assert {f"/{folder.relative_to(root)}" for folder in (site, blocks)} <= set(searched)

    user.environment |= {"PYTHONPATH": str(site), "GRC_BLOCKS_PATH": str(blocks)}
    user.check_install(root / "usr/bin/ifdma", root / "usr/share/gnuradio/examples/ifdma", under=root)


def test_a_python_without_gnu_radio_is_refused(user):
    python = user.venv("--without-pip") / "python"
    done = user.run("cmake", ROOT, "-B", "build", f"-DPYTHON_EXECUTABLE={python}", status=1)
    assert "GNU Radio cannot be imported" in done.stderr and str(python) in done.stderr


@pytest.mark.parametrize(
    ("prefix", "chosen", "expected"),
    [
        ("/usr", "", "lib/python3/dist-packages"),
        ("/usr/local", "", "lib/python{}/dist-packages"),
        ("/opt/radio", "", "lib/python{}/site-packages"),
        ("/opt/radio", "/opt/python", "../python"),
    ],
)
def test_the_package_goes_where_python_looks(user, prefix, chosen, expected):
    found = user.run(SYSTEM_PYTHON, ROOT / "cmake/prefix.py", "site", prefix, chosen).stdout
    assert found.strip() == expected.format("{}.{}".format(*sys.version_info))
