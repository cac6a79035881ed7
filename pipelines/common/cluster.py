"""Connecting to the Dask cluster that `dask.scheduler` names."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from dcdescent.errors import InputError

logger = logging.getLogger(__name__)

_PATIENCE_SECONDS = 5


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Meanwhile it is Dask's current scheduler."""
    if address is None:
        yield
        return
    # Without an address, Dask would start a cluster of its own.
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not (host and port.isdecimal()):
        raise InputError(
            f"dask.scheduler={address} needs a host and a port, as in tcp://127.0.0.1:8786."
        )
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("dask.scheduler needs Dask: pip install 'dcdescent[dask]'.") from error
    try:
        client = Client(address, timeout=_PATIENCE_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start it, or leave "
            "dask.scheduler out to work on this machine."
        ) from error
    with client:
        if not client.nthreads():
            logger.warning("The Dask scheduler at %s has no workers. Waiting for one.", address)
        yield
