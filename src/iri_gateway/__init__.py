"""Many DOE IRI facilities in, one status API out.

The public interfaces are the command line, the configuration file, the HTTP API and
`iri_gateway.client`. Every other module is internal and may change in any release.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    __version__: str
else:

    def __getattr__(name):
        """The version is looked up on demand, so that the client need not search the disk."""
        if name != "__version__":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from importlib.metadata import version

        return version("iri-gateway")
