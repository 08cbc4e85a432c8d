"""The server as a process: its start, its days, and a clean stop on a signal."""

import datetime
import signal
import socket
import sys
from contextlib import ExitStack
from importlib.metadata import version
from typing import Any

import uvicorn
from apscheduler.schedulers.background import BackgroundScheduler
from fastapi import FastAPI, Response
from fastapi.responses import JSONResponse
from prometheus_client import generate_latest
from starlette.types import ASGIApp

from tiger import Cluster, Config, InputError, TigerError, warm_up
from tiger_adapters.logs import libraries_logging_to, stderr_logger
from tiger_adapters.serve.errors import add_handlers
from tiger_adapters.serve.group_commit import GroupCommit
from tiger_adapters.serve.guard import Guard
from tiger_adapters.serve.monitor import Monitor
from tiger_adapters.serve.routes import ROUTES, Endpoint

_DAY_CHECK_SECONDS = 60
_STOP_SECONDS = 90
"""For the calls in hand, one of which may wait a minute for SQLite's lock."""


def build_app(cluster: Cluster, monitor: Monitor, token: bytes | None) -> ASGIApp:
    # FastAPI's own pages of documentation would load scripts from the internet.
    app = FastAPI(title="Tiger", version=version("tiger-redundancy"), docs_url=None, redoc_url=None)
    app.router.redirect_slashes = False  # Behind a proxy, the redirect would lose its TLS.
    add_handlers(app)
    group = GroupCommit(cluster)
    for route in ROUTES:
        Endpoint(route).add_to(app, cluster, group)

    @app.get("/healthz", operation_id="health")
    def health() -> Response:
        """200 while the database can be read and the day advances, and 503 otherwise."""
        problem = monitor.problem()
        return JSONResponse({"healthy": not problem, "problem": problem}, 503 if problem else 200)

    @app.get("/metrics", operation_id="metrics", response_class=Response)
    def metrics() -> Response:
        """The cluster's status and the server's timings, for Prometheus."""
        return Response(generate_latest(monitor.registry), media_type="text/plain; version=0.0.4")

    return monitor.timing(Guard(app, token))


def advance_day(cluster: Cluster, monitor: Monitor, log: Any) -> None:
    try:
        cluster.advance()
        monitor.day_problem = None
    except Exception as error:
        if monitor.day_problem != repr(error):
            is_fault = not isinstance(error, TigerError)
            log.error("the day was not advanced, will retry", reason=str(error), exc_info=is_fault)
        monitor.day_problem = repr(error)


def run(
    cluster: Cluster,
    config: Config | None,
    address: tuple[str, int],
    token: bytes | None,
    *,
    advances: bool,
) -> None:
    """Serve until SIGTERM or SIGINT, and then finish the calls in hand."""
    log, monitor = stderr_logger(as_json=True), Monitor(cluster)
    with ExitStack() as stack:
        # Uvicorn takes these over while it runs, and raises them again once it has stopped.
        for number in (signal.SIGTERM, signal.SIGINT):
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: sys.exit(0)))
        stack.enter_context(libraries_logging_to(log))
        stack.callback(log.info, "stopped")
        listener = stack.enter_context(_bound(*address))
        log.info("warming up")
        warm_up(config)
        if advances:
            advance_day(cluster, monitor, log)
            scheduler = BackgroundScheduler(timezone=datetime.UTC)
            job = advance_day, "interval", (cluster, monitor, log)
            scheduler.add_job(*job, seconds=_DAY_CHECK_SECONDS, misfire_grace_time=None)
            scheduler.start()
            stack.callback(scheduler.shutdown)
        settings = uvicorn.Config(
            build_app(cluster, monitor, token),
            ws="none",
            lifespan="off",
            interface="asgi3",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            timeout_graceful_shutdown=_STOP_SECONDS,
        )
        listener.listen()
        host, port = listener.getsockname()[:2]
        log.info("serving", url=f"http://{f'[{host}]' if ':' in host else host}:{port}")
        uvicorn.Server(settings).run([listener])


def _bound(host: str, port: int) -> socket.socket:
    """A socket that refuses connections until it is told to listen."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        raise InputError(
            f"cannot listen on {host}:{port} ({error.strerror}): give another --host or --port"
        ) from None
    return listener
