"""The stages of an upgrade, for a module whose `SCENARIO` says what the release read."""

from contextlib import AsyncExitStack

import pytest
import pytest_asyncio

pytest.register_assert_rewrite(f"{__package__}.stages", f"{__package__}.every_format")

once = pytest_asyncio.fixture(scope="module", loop_scope="module")


@once
async def scenario(request, tmp_path_factory):
    async with AsyncExitStack() as stack:
        scenario = request.module.SCENARIO()
        await scenario.start(stack, tmp_path_factory.mktemp)
        yield scenario


@once
async def release(scenario):
    return await scenario.release()


@once
async def upgraded(scenario, release):
    return await scenario.upgraded(release)


@once
async def resumed(scenario, release, upgraded):
    """It comes last, because it changes what the facilities serve."""
    return await scenario.resumed(release)
