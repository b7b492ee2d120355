"""An agent: the MCP SDK's own client, which starts `iri-gateway mcp` as a real process."""

import json
import os
from contextlib import asynccontextmanager

from mcp import Client, StdioServerParameters, stdio_client

from iri_gateway import server
from support.process import COMMAND


class Agent:
    def __init__(self, client):
        self.client = client

    async def call(self, tool, /, **arguments):
        return await self._answer(tool, arguments, is_error=False)

    async def refused(self, tool, /, **arguments):
        return await self._answer(tool, arguments, is_error=True)

    async def _answer(self, tool, arguments, is_error):
        """Call a tool, and check that its answer, as it is sent, is within the size limit."""
        result = await self.client.call_tool(tool, arguments)
        assert len(result.model_dump_json(by_alias=True).encode()) < 10_000
        (content,) = result.content
        assert result.is_error == is_error, content.text
        return json.loads(content.text)


@asynccontextmanager
async def agent_with(*arguments, **env):
    command, *before = COMMAND
    started = StdioServerParameters(
        command=command, args=[*before, *map(str, arguments)], env=os.environ | env
    )
    async with Client(stdio_client(started)) as client:
        yield Agent(client)


@asynccontextmanager
async def agent_of(gateway, **env):
    """Put the gateway on a socket, and give an agent that asks it."""
    listener = server.listen("127.0.0.1", 0)
    async with (
        server.serving(gateway.app, listener),
        agent_with("mcp", "--url", server.url_of(listener), **env) as agent,
    ):
        yield agent
