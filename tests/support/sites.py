"""Sites to choose among. It is noon on 1 March, to the second."""

from datetime import timedelta

from support.clock import START
from support.slurm import Slurm


def iso(**offset):
    return (START + timedelta(**offset)).isoformat().replace("+00:00", "Z")


def plan(upstream, resource, start, end, name="Upgrade", status="down"):
    """Add a maintenance, whose start and end are in hours from noon."""
    times = {"start": iso(hours=start), "end": iso(hours=end)}
    id = f"{resource}-{start}"
    upstream.incident(id, [resource], name=name, type="planned", status=status, **times)


async def add_sites(gateway):
    """`east` and `west` have cpu and scratch, and `net` has cpu. `hpc/batch` takes 12-hour jobs.

    east/scratch is down from 15:00 to 20:00, and west/cpu for two hours from noon on 3 March.
    `dark` has never been read.
    """
    sites = {id: gateway.add(id, stale_after="30d") for id in ("east", "west", "net")}
    for id, site in sites.items():
        site.resource("cpu", name="cpu")
        plan(site, "cpu", -50, -49)  # or each answer has a note that it lists no planned work
        if id != "net":
            site.resource("scratch", name="scratch")
    plan(sites["east"], "scratch", 3, 8)
    plan(sites["west"], "cpu", 48, 50, "Rewiring")
    sites["hpc"] = hpc = Slurm("hpc", gateway.clock)
    hpc.max_minutes["batch"] = 12 * 60
    gateway.attach(hpc, **hpc.settings)
    gateway.add("dark").fail(500)
    gateway.clock.time = START - timedelta(minutes=1)
    await gateway.poll()
    gateway.clock.time = START
    return sites
