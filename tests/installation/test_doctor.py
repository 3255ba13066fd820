import shutil

import pytest
from gnuradio.ifdma.installation.contents import PACKAGE
from newcomer import DEVELOPERS_IFDMA as IFDMA
from newcomer import SYSTEM_PYTHON


def shadow(user, module, source):
    """The environment in which `source` stands in for a module."""
    file = user.home / "shadows" / module / "__init__.py"
    file.parent.mkdir(parents=True), file.write_text(source)
    return {"PYTHONPATH": user.home / "shadows"}


def copy_package(user, folder):
    """A command that runs a copy of the package, with the Python in `folder`."""
    copy = user.home / "site/gnuradio/ifdma"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("soapy", "__pycache__"))
    command = user.home / "ifdma"
    command.write_text(
        f"#!{folder}/python3\nimport sys\nsys.path.append({str(user.home / 'site')!r})\n"
        "from gnuradio.ifdma.cli.main import main\nsys.exit(main())\n"
    )
    command.chmod(0o755)
    return command, copy


def test_the_mend_for_grc_works_and_sigmf_is_only_a_note(user):
    faults = user.findings(IFDMA, status=1)
    assert list(faults) == ["grc-sees", "grc-imports"]
    user.run("sh", "-c", faults["grc-imports"]["mend"])
    without = shadow(user, "sigmf", "raise ModuleNotFoundError('sigmf')")
    mend = user.findings(IFDMA, "note", **without)["sigmf"]["mend"]
    refusal = user.run(IFDMA, "tx", "air", "--user", f"1:32:{__file__}", status=2, **without).stderr
    assert mend.endswith("sigmf") and mend in refusal and ".cf32" in refusal


def test_the_wrong_python(user):
    ifdma, _ = copy_package(user, user.venv("--without-pip"))
    report = user.run(ifdma, "doctor", status=1).stdout
    assert "wrong Python" in report and f"{SYSTEM_PYTHON} -m venv --system-site-packages" in report
    assert "install GNU Radio 3.10" in user.findings(ifdma, status=1, PATH="")["python"]["mend"]
    for words in (["demo"], ["tx", "--help"]):
        message = user.run(ifdma, *words, status=1).stderr
        assert "ifdma doctor" in message and "Traceback" not in message


def test_kernels_that_do_not_load(user):
    ifdma, copy = copy_package(user, SYSTEM_PYTHON.parent)
    next(copy.glob("_kernels.*.so")).write_bytes(b"")
    faults = user.findings(ifdma, status=1)
    assert list(faults) == ["blocks"] and "_kernels" in faults["blocks"]["detail"]


def test_grc_has_another_copy(user):
    other, copy = copy_package(user, SYSTEM_PYTHON.parent)
    user.run(other, "register")
    assert f"another copy, from {copy}" in user.findings(IFDMA, status=1)["grc-imports"]["detail"]
    assert user.report(IFDMA, "register")["ok"]


@pytest.mark.parametrize(
    ("source", "detail", "mend"),
    [
        ("__version__ = '9.0.0'", "NumPy 9.0.0", "out of PYTHONPATH"),
        ("import os; os.kill(os.getpid(), 9)", "crashed", "NumPy"),
    ],
    ids=["mismatch", "crash"],
)
def test_a_bad_numpy(user, source, detail, mend):
    faults = user.findings(IFDMA, status=1, **shadow(user, "numpy", source))
    assert (
        list(faults) == ["numpy"] and detail in faults["numpy"]["detail"] and mend in faults["numpy"]["mend"]
    )


def test_the_virtual_radio_is_reported_present_or_absent(user):
    assert "UHD" in user.findings(IFDMA, "ok", status=1)["virtual-radio"]["detail"]
    ifdma, _ = copy_package(user, SYSTEM_PYTHON.parent)
    assert "libsoapysdr-dev" in user.findings(ifdma, "note", status=1)["virtual-radio"]["mend"]


def test_missing_drivers_are_named(user):
    note = user.findings(IFDMA, "note", status=1, SOAPY_SDR_ROOT=user.home)["radio-drivers"]
    assert "HackRF" in note["detail"] and "soapysdr-module-hackrf" in note["mend"]
