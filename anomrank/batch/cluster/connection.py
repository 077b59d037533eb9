"""Where tasks run: on a `distributed` cluster, or on whatever scheduler Dask is set to use."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from typing import Any
from uuid import uuid4

from anomrank.base.version import VERSION
from anomrank.errors import AnomRankError, OptionError

_LOOPBACK = "127.0.0.1"
# A terminal sends Ctrl-C to the workers too. They are closed from here, and would each print a traceback.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


class Workers:
    """Runs `dask.delayed` tasks. A task's `AnomRankError` is kept as its value until that is fetched.

    So the error that is raised is the first in the input's order, as in one process, and no worker logs a traceback.
    """

    def __init__(self, client: Any = None) -> None:
        self._dask, self._client = _need("dask"), client

    def task(self, function: Callable[..., Any], *inputs: Any, **fixed: Any) -> Any:
        """`function(*inputs, **fixed)` for later. Only `inputs` may be other tasks."""
        key = f"{function.__name__.strip('_')}-{uuid4().hex}"
        return self._dask.delayed(partial(_errors_as_values, function, **fixed), name=key)(*inputs, dask_key_name=key)

    def start(self, tasks: Sequence[Any]) -> list[Any]:
        """Tasks whose values stay with the workers for as long as they are held. On a cluster this does not wait."""
        return list(self._client.persist(tasks) if self._client else self._dask.persist(*tasks))

    def fetch(self, tasks: Sequence[Any]) -> Iterator[Any]:
        for value in self._dask.compute(*tasks, scheduler=self._client):
            if isinstance(value, AnomRankError):
                raise value
            yield value


def _errors_as_values(function: Callable[..., Any], *inputs: Any, **fixed: Any) -> Any:
    for value in inputs:
        if isinstance(value, AnomRankError):
            return value
    try:
        return function(*inputs, **fixed)
    except AnomRankError as error:
        return type(error)(str(error))  # without the traceback, which would keep the partition alive


def check_scheduler(scheduler: object) -> None:
    """Refuse a bad option, or a missing extra, before anything is read."""
    if scheduler is None:
        return
    distributed = _need("distributed")
    if not isinstance(scheduler, str | distributed.Client) or not scheduler:
        raise OptionError(
            f"--scheduler (scheduler=) must be local, an address like tcp://host:8786 or a Client, not {scheduler!r}"
        )


@contextmanager
def connect(scheduler: Any) -> Iterator[Workers]:
    """The workers of a client, an address or "local"; with None, Dask's current ones. What is opened is closed."""
    if scheduler is None:
        yield Workers()
        return
    distributed = _need("distributed")
    with ExitStack() as stack:
        client = scheduler
        if scheduler == "local":
            client = stack.enter_context(distributed.Client(stack.enter_context(local_cluster()), set_as_default=False))
        elif isinstance(scheduler, str):
            client = stack.enter_context(_dial(scheduler))
        try:
            if scheduler != "local":
                _check_installed(client)
            yield Workers(client)
        except distributed.KilledWorker as error:
            raise AnomRankError(
                f"the Dask task {error.task} lost every worker that ran it, most likely for lack of memory: give the"
                " workers more, or the input in smaller files"
            ) from None
        except (CancelledError, distributed.comm.CommClosedError, distributed.client.ClosedClientError):
            raise AnomRankError(
                "the Dask scheduler went away or cancelled the work: see its log, and run again"
            ) from None


@contextmanager
def local_cluster(workers: int | None = None) -> Iterator[Any]:
    """Worker processes on this machine, by default one for each core, that no other machine can reach."""
    try:
        cluster = _need("distributed").LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=None,
            # With no dashboard the scheduler still serves its health over HTTP, and would ask for port 8787.
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.ERROR,
            preload=[_IGNORE_CTRL_C],
        )
    except RuntimeError as error:
        raise AnomRankError(
            f"Dask's local workers did not start ({error}). Each imports the main script, so in a script call detect"
            ' under `if __name__ == "__main__":`'
        ) from None
    # Otherwise a worker that dies twice within seconds is not started again, and a run could be left with none.
    with cluster, _need("dask").config.set({"distributed.deploy.lost-worker-timeout": "1h"}):
        yield cluster


def _dial(address: str) -> Any:
    try:
        return _need("distributed").Client(address, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise OptionError(
            f"--scheduler (scheduler=) {address!r} is neither local nor an address like tcp://host:8786 ({error})"
        ) from None
    except OSError as error:
        raise AnomRankError(
            f"no Dask scheduler answers at {address} ({error}): check the address, or give --scheduler local"
        ) from None


def _check_installed(client: Any) -> None:
    """Tasks name anomrank's functions, and its sums have no fixed format, so all sides need the same version."""

    def installed() -> str | None:  # nested, so that it is sent as code and runs where anomrank is missing
        try:
            return str(import_module("anomrank").__version__)
        except ImportError:
            return None

    sides = {f"the worker {at}": version for at, version in client.run(installed, on_error="ignore").items()}
    for name, version in (sides | {"the scheduler": client.run_on_scheduler(installed)}).items():
        if version != VERSION:
            raise AnomRankError(
                f"{name} has {f'anomrank {version}' if version else 'no anomrank'}: on the scheduler and every worker,"
                f" pip install 'anomrank[dask]=={VERSION}'"
            )


def _need(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise OptionError(f"--scheduler (scheduler=) needs Dask: pip install 'anomrank[dask]' ({error})") from None
