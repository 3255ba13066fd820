from importlib.metadata import version

import yaml
from gnuradio import ifdma
from newcomer import ROOT


def test_the_manifests_and_the_package_agree():
    """CGRAN reads MANIFEST.md, and later releases of GNU Radio 3.10 read MANIFEST.yml."""
    head, description = (ROOT / "MANIFEST.md").read_text().split("\n---\n")
    older = yaml.safe_load(head)
    assert yaml.safe_load((ROOT / "MANIFEST.yml").read_text()) == older | {
        "gr_supported_version": older["gr_supported_version"].split(", "),
        "description": description.strip(),
        "version": ifdma.__version__,
        "file_format": 1,
    }
    assert version("gr-ifdma") == ifdma.__version__
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == ifdma.__version__
