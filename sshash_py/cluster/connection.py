"""The connection to a Dask scheduler, for the command. Needs the extra `cluster`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from sshash_py.base.errors import ArgumentError, FileError, missing_extra, warn
from sshash_py.cluster.tasks import Client

_CONNECT_SECONDS = 10


@contextmanager
def connected(address: str) -> Iterator[Client]:
    """A client of the scheduler at an address such as tcp://host:8786, which is closed afterwards."""
    if not re.fullmatch(r"((tcp|tls)://)?[^\s/]+:\d{1,5}", address):
        raise ArgumentError(f"the scheduler's address must look like tcp://host:8786, not {address!r}")
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise missing_extra("--scheduler", "Dask", "cluster") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError, RuntimeError) as error:
        raise FileError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            warn(f"the scheduler at {address} has no worker yet; waiting for one")
        yield client
