import pytest


@pytest.fixture
def judge(gateway):
    """Each resource's verdict, and the codes of its reasons and notes, as words."""

    async def judge(**params):
        return {
            r["source_id"]: " ".join(
                [r["verdict"], *(x["code"] for x in r["reasons"] + r["notes"])]
            )
            for r in (await gateway.json("/availability", **params))["resources"]
        }

    return judge
