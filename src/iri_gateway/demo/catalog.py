"""Lists the demo's facilities and machines. All are made up."""

from dataclasses import dataclass

from iri_gateway.model.records import ResourceType

COMPUTE, STORAGE, NETWORK = ResourceType.COMPUTE, ResourceType.STORAGE, ResourceType.NETWORK
SERVICE, WEBSITE = ResourceType.SERVICE, ResourceType.WEBSITE


@dataclass(frozen=True)
class Machine:
    """One resource of a demo facility."""

    name: str
    type: ResourceType
    group: str
    description: str

    @property
    def slug(self) -> str:
        return self.name.lower().replace(" ", "-")


@dataclass(frozen=True)
class Centre:
    """What a demo facility has, and which API it speaks."""

    id: str
    name: str
    speaks: str  # a dialect of IRI, or another kind
    zone: str  # it writes its times with this zone's offset
    machines: tuple[Machine, ...]
    is_troubled: bool = False  # it has an outage that outlasts the demo


CENTRES = (
    Centre(
        "cascade",
        "Cascade Scientific Computing Center",
        "java",
        "America/Los_Angeles",
        (
            Machine("Tamarack CPU", COMPUTE, "tamarack", "3,072 dual-socket CPU nodes."),
            Machine("Tamarack GPU", COMPUTE, "tamarack", "1,536 nodes with four GPUs each."),
            Machine("Tamarack Scratch", STORAGE, "tamarack", "36 PB all-flash Lustre."),
            Machine("Tape Archive", STORAGE, "storage", "Long-term storage on tape."),
            Machine("Transfer Nodes", SERVICE, "services", "Eight data transfer nodes."),
            Machine("Account Portal", WEBSITE, "services", "Accounts and allocations."),
        ),
        is_troubled=True,
    ),
    Centre(
        "prairie",
        "Prairie Leadership Computing Facility",
        "python",
        "UTC",
        (
            Machine("Bluestem", COMPUTE, "bluestem", "An exascale system of 9,216 GPU nodes."),
            Machine("Coneflower", COMPUTE, "coneflower", "A 512-node AI testbed."),
            Machine("Silo", STORAGE, "storage", "120 PB of project space."),
            Machine("Home", STORAGE, "storage", "Home directories."),
            Machine("Notebooks", SERVICE, "services", "Hosted Jupyter notebooks."),
        ),
    ),
    Centre(
        "highland",
        "Highland National Supercomputing Center",
        "v2",
        "America/New_York",
        (
            Machine("Overlook", COMPUTE, "overlook", "4,608 accelerated nodes."),
            Machine("Switchback", COMPUTE, "switchback", "Analysis and visualization."),
            Machine("Quarry", STORAGE, "storage", "The centre-wide parallel file system."),
            Machine("User Portal", WEBSITE, "services", "Projects, tickets and documentation."),
        ),
    ),
    Centre(
        "lightpath",
        "Lightpath Research Network",
        "nested",
        "UTC",
        (
            Machine("West Ring", NETWORK, "backbone", "400G between the western sites."),
            Machine("East Ring", NETWORK, "backbone", "400G between the eastern sites."),
            Machine("Atlantic Link", NETWORK, "backbone", "Two undersea 400G circuits."),
            Machine("Circuit Booking", SERVICE, "services", "Reserves guaranteed bandwidth."),
        ),
        is_troubled=True,
    ),
    Centre(
        "harbor",
        "Harbor Research Cloud",
        "statuspage",
        "UTC",
        (
            Machine("Virtual Machines", COMPUTE, "cloud", "On-demand instances."),
            Machine("Object Store", STORAGE, "cloud", "S3-compatible storage."),
            Machine("Sign-in", SERVICE, "services", "Federated identity."),
        ),
        is_troubled=True,
    ),
    Centre(
        "mesa",
        "Mesa Light Source",
        "stashboard",
        "UTC",
        (
            Machine("Beamline Cluster", COMPUTE, "computing", "Analysis during experiments."),
            Machine("Detector Storage", STORAGE, "computing", "Raw data, kept for 90 days."),
            Machine("Proposal System", WEBSITE, "services", "Requests for beam time."),
        ),
    ),
)

# Mesa's analysis needs a network whose outage outlasts the demo.
DEPENDENCIES = {"mesa": {"Beamline Cluster": ["lightpath/East Ring"]}}

TROUBLES = {
    COMPUTE: ("cooling fault", "scheduler not responding", "interconnect errors"),
    STORAGE: ("metadata server failover", "slow writes", "controller failure"),
    NETWORK: ("fibre cut", "packet loss", "router restart"),
    SERVICE: ("logins failing", "slow responses"),
    WEBSITE: ("expired certificate", "database unreachable"),
}
MAINTENANCES = ("monthly maintenance", "software upgrade", "electrical work", "firmware update")
