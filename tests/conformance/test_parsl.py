"""The manual's Parsl workflow, in an environment that has none of the server's web stack."""

from support.recipes import output_of, recipe

WORKFLOW = recipe("Send Parsl tasks to a machine that is available")
ONLY_LOOPBACK = """
import os, sys

def check(event, arguments):
    if event in ("socket.connect", "socket.sendto") and arguments[1][0] != "127.0.0.1":
        print("it reached for", arguments[1], file=sys.stderr)
        os._exit(1)

sys.addaudithook(check)
"""


async def test_the_workflow_runs_against_the_demo(process, tools, tmp_path):
    await process.start("demo")
    printed = await output_of(
        ONLY_LOOPBACK + WORKFLOW.code, process.url, tmp_path, tools / "python"
    )
    # The demo's outages come by chance.
    assert printed.replace("bluestem", "overlook") == WORKFLOW.output


async def test_the_workflow_avoids_a_machine_that_is_down(process, wires, tools, tmp_path):
    highland, prairie = await wires(), await wires()
    highland.upstream.resource("overlook", current_status="down")
    prairie.upstream.resource("bluestem")
    process.configure(
        {"id": "highland", "url": highland.url}, {"id": "prairie", "url": prairie.url}
    )
    await process.serve()
    printed = await output_of(
        ONLY_LOOPBACK + WORKFLOW.code, process.url, tmp_path, tools / "python"
    )
    assert printed == WORKFLOW.output.replace("overlook", "bluestem")
