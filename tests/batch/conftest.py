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


@pytest.fixture(autouse=True)
def ranks_that_wait_sleep(monkeypatch):
    """These tests start more ranks than a laptop has cores."""
    monkeypatch.setenv("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
