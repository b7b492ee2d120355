"""Many DOE IRI facilities in, one v1 status API out.

The public interfaces are the command line, the configuration file and the HTTP API.
Every module of this package is internal and may change in any release.
"""

from importlib.metadata import version

__version__ = version("iri-gateway")
