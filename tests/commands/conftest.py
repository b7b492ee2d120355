import pytest

from support.sites import add_sites
from support.terminal import terminal_of


@pytest.fixture
async def sites(gateway):
    return await add_sites(gateway)


@pytest.fixture
async def run(gateway, sites):
    async with terminal_of(gateway) as run:
        yield run
