import sys
from pathlib import Path

import pytest

import dolfepi

sys.path.append(str(Path(__file__).parent))


@pytest.fixture
def run(tmp_path_factory):
    """Run a scenario in this process, with no report."""

    def run_it(scenario, overrides=None):
        overrides = {"output.report": False} | (overrides or {})
        return dolfepi.run(scenario, tmp_path_factory.mktemp("run"), overrides=overrides)

    return run_it
