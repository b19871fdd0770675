import pytest
from runtimes import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield driver
