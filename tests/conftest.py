import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    folder = os.environ.get("DECONVCLI_CORPUS")
    if not folder:
        pytest.skip("DECONVCLI_CORPUS is unset")
    return Path(folder).resolve()
