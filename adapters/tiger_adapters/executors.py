"""Gives independent jobs somewhere to run: this process, local processes, or a Dask cluster."""

import gc
import hashlib
import importlib.util
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from tiger.errors import InputError, TigerError
from tiger.jobs import OBJECTS_PER_COLLECTION, InlineExecutor, cores

_CONNECT_SECONDS = 15.0
_WORKER_SECONDS = 30.0
_MOST_NAMED = 3


class WorkersError(TigerError):
    """The processes that were to run the jobs are gone, or cannot run them."""


def open_executor(
    scheduler: str | None = None, workers: int | None = None
) -> AbstractContextManager[Executor]:
    """The Dask cluster at `scheduler`, or else `workers` local processes, one a core by default.

    Jobs are module-level functions with picklable arguments. Leaving cancels what is unfinished.
    """
    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers counts local processes: leave it out with --scheduler")
        return _dask_cluster(scheduler)
    workers = workers or cores()
    return nullcontext(InlineExecutor()) if workers == 1 else _local_processes(workers)


@contextmanager
def _local_processes(workers: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    # Forking would copy polars' locks in whatever state its threads left them.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield pool
    except BrokenProcessPool:
        raise WorkersError(
            "a worker process died, perhaps for want of memory: try fewer --workers"
        ) from None
    finally:
        # A job can take minutes, and after an error or Ctrl-C nobody waits for its result.
        started = set(multiprocessing.active_children()) - others
        pool.shutdown(wait=False, cancel_futures=True)
        for process in started:
            process.terminate()
            process.join()


def _follow_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it, even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    if parent := multiprocessing.parent_process():
        threading.Thread(target=_exit_after, args=[parent.join], daemon=True).start()


def _exit_after(wait: Callable[[], None]) -> None:
    wait()
    os._exit(1)


@contextmanager
def _dask_cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm.core import CommClosedError
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'tiger-redundancy[dask]'") from None
    # Given no address, Dask would quietly start a cluster of its own.
    if not address.strip():
        raise InputError("--scheduler is empty: give an address such as tcp://127.0.0.1:8786")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}): "
            "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from None
    try:
        _require_fit_workers(client, address)
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
    except KilledWorker:
        raise WorkersError(
            "one job killed every worker that tried it: give the workers more memory"
        ) from None
    except (CancelledError, CommClosedError):
        raise WorkersError(
            f"the scheduler at {address} went away: start it and run the command again"
        ) from None
    finally:
        _close_quietly(client)


def _close_quietly(client: Any) -> None:
    """Dask would log a traceback for each result that was still on its way."""
    level = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        client.close()
    finally:
        logging.disable(level)


def _require_fit_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise WorkersError(
            f"the scheduler at {address} has no workers: start some with "
            f"`dask worker {address} --nthreads 1`"
        ) from None
    # Other code could give other results, and they would be kept as this one's.
    identify = _identifier()
    here = identify()
    try:
        found = {"the scheduler": client.run_on_scheduler(identify), **client.run(identify)}
    except Exception as error:  # Whatever the other side raised.
        raise WorkersError(
            f"the cluster at {address} cannot run code from here ({type(error).__name__}): "
            "give it the same versions of Python, Dask and Tiger as this machine"
        ) from None
    if others := [f"{name} has {theirs}" for name, theirs in found.items() if theirs != here]:
        more = f" and {len(others) - _MOST_NAMED} more differ" if others[_MOST_NAMED:] else ""
        raise WorkersError(
            f"this is {here}, but at {address} {', '.join(others[:_MOST_NAMED])}{more}: install "
            "this very Tiger, with its extra `dask`, on the scheduler and every worker, and "
            "restart them"
        )


def _identifier() -> Callable[[], str]:
    """Dask sends a nested function whole, so this one runs where Tiger is absent or older."""

    def identify() -> str:
        # Installations from git share a version number, so the sources are compared.
        digest = hashlib.sha256()
        for package in ("fleetlogs", "tiger"):
            if not (spec := importlib.util.find_spec(package)) or not spec.origin:
                return "no Tiger"
            for path in sorted(Path(spec.origin).parent.rglob("*.py")):
                digest.update(path.read_bytes())
        return f"Tiger with sources {digest.hexdigest()[:10]}"

    return identify
