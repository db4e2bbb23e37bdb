import os
from pathlib import Path

import pytest

from evgym import errors
from evgym.cache import cache_folder
from evgym.registry import tasks


@pytest.fixture(autouse=True)
def _notices_anew():
    """Each test hears the notices that its own work gives."""
    errors._said.clear()


@pytest.fixture(autouse=True, scope="session")
def _own_cache(tmp_path_factory):
    """Compiled kernels stay where they are: they take minutes to make, and cannot be stale."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUMBA_CACHE_DIR", os.environ.get("NUMBA_CACHE_DIR") or str(cache_folder()))
        patch.setenv("EVGYM_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def ercot():
    if not (folder := os.environ.get("EVGYM_TEST_DATA")):
        pytest.skip("EVGYM_TEST_DATA is not set")
    return Path(folder) / "prices/ercot/ercot_hourly_2022-2024.csv"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """An environment's tests stay in one worker, so that its kernels are compiled once."""
    for item in items:
        name = next((name for name in tasks() if name in item.nodeid), item.path.parent.name)
        item.add_marker(pytest.mark.xdist_group(name))
