import os
import tempfile

from hypothesis import HealthCheck, settings
from support.once import FOLDER_VARIABLE

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="ifdma-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ[FOLDER_VARIABLE] = folder.name
        # SoapySDR then finds no module under /usr, so only support/standins.py ever loads a real driver.
        os.environ["SOAPY_SDR_ROOT"] = folder.name
        os.environ.pop("SOAPY_SDR_PLUGIN_PATH", None)
