"""The programs of docs/client.md, taken from the page itself."""

import asyncio
import os
import re
import sys
from pathlib import Path
from types import SimpleNamespace

PROJECT = Path(__file__).parents[2]


def recipe(heading):
    """Return the code below that heading, and the output that the page shows."""
    section = (PROJECT / "docs/client.md").read_text().split(f"\n## {heading}\n")[1]
    blocks = dict(re.findall(r"^```(\w+)\n(.*?)^```", section.split("\n## ")[0], re.M | re.S))
    return SimpleNamespace(code=blocks["python"], output=blocks.get("text"))


async def start_program(code, url, folder, python=sys.executable):
    (script := folder / "recipe.py").write_text(code)
    env = {"IRI_GATEWAY_URL": url, "PYTHONPATH": str(PROJECT / "src"), "PYTHONUNBUFFERED": "1"}
    return await asyncio.create_subprocess_exec(
        python, script, cwd=folder, env=os.environ | env, stdout=asyncio.subprocess.PIPE
    )


async def output_of(code, url, folder, python=sys.executable):
    program = await start_program(code, url, folder, python)
    try:
        printed, _ = await asyncio.wait_for(program.communicate(), 120)
    finally:
        await stop_program(program)
    assert program.returncode == 0
    return printed.decode()


async def stop_program(program):
    if program.returncode is None:
        program.kill()
        await program.communicate()
