import ctypes

import pytest
from batching import write_scenario

import dolfepi


@pytest.fixture(scope="session")
def scenario(tmp_path_factory):
    return write_scenario(tmp_path_factory.mktemp("scenario"))


@pytest.fixture(scope="session")
def unbroken(scenario, tmp_path_factory):
    return dolfepi.run(scenario, tmp_path_factory.mktemp("unbroken")).folder


@pytest.fixture
def unprivileged():
    """For `preexec_fn`: a child of root gives up its right to ignore a folder's permissions."""
    prctl, drop_capability, override_permissions = ctypes.CDLL(None).prctl, 24, 1
    return lambda: prctl(drop_capability, override_permissions, 0, 0, 0)
