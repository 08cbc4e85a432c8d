"""Gives each call of `Cluster` a path, and turns a request into that call."""

import asyncio
import inspect
from collections.abc import Callable
from functools import partial
from inspect import Parameter
from itertools import accumulate
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

from fastapi import Body, FastAPI, Query, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, ConfigDict, Field, create_model

from tiger import Cluster
from tiger_adapters.serve.errors import Error
from tiger_adapters.serve.group_commit import GroupCommit
from tiger_adapters.serve.shapes import Fields, answer_model, parameters, request_model, summary

PAGE_ITEMS, MAX_PAGE_ITEMS = 1000, 10_000
PAGE_STRIPE_IDS = 100_000
"""A page of moves ends once it names so many stripes. A move itself is never cut short."""


class Route(NamedTuple):
    method: str
    path: str
    """`{id}` is the call's first argument. The others are in the query or, for POST, the body."""
    call: Callable[..., Any]
    key: str = ""
    """The name of a list in the answer, or of a value that may be null."""


ROUTES = (
    Route("POST", "/v1/stripes", Cluster.allocate),
    Route("POST", "/v1/stripes/batch", Cluster.allocate_many, "stripes"),
    Route("GET", "/v1/stripes", Cluster.stripes, "stripes"),
    Route("GET", "/v1/stripes/lost", Cluster.lost_stripes, "stripes"),
    Route("GET", "/v1/stripes/{id}", Cluster.locate),
    Route("DELETE", "/v1/stripes/{id}", Cluster.free),
    Route("POST", "/v1/stripes/free", Cluster.free),
    Route("GET", "/v1/changes", Cluster.changes),
    Route("POST", "/v1/plan", Cluster.plan, "moves"),
    Route("POST", "/v1/preview", Cluster.preview, "moves"),
    Route("GET", "/v1/moves", Cluster.unfinished_moves, "moves"),
    Route("POST", "/v1/moves/claim", Cluster.claim, "move"),
    Route("POST", "/v1/moves/{id}/commit", Cluster.commit),
    Route("POST", "/v1/moves/{id}/abort", Cluster.abort),
    Route("POST", "/v1/disks", Cluster.add_disks),
    Route("GET", "/v1/disks", Cluster.disks, "disks"),
    Route("POST", "/v1/disks/fail", Cluster.fail),
    Route("POST", "/v1/disks/retire", Cluster.retire),
    Route("POST", "/v1/disks/unretire", Cluster.unretire),
    Route("POST", "/v1/disks/mark_down", Cluster.mark_down),
    Route("POST", "/v1/disks/mark_up", Cluster.mark_up),
    Route("POST", "/v1/disks/set_afrs", Cluster.set_afrs),
    Route("POST", "/v1/disks/set_model_afr", Cluster.set_model_afr),
    Route("POST", "/v1/observe", Cluster.observe),
    Route("GET", "/v1/status", Cluster.status),
    Route("GET", "/v1/volumes", Cluster.volumes, "volumes"),
    Route("GET", "/v1/usage", Cluster.usage, "usage"),
)
_GROUPED = (Cluster.allocate, Cluster.free, Cluster.claim, Cluster.commit)


class _Path(BaseModel):
    id: int


class Endpoint:
    """A route with the models of its request and its answer."""

    def __init__(self, route: Route) -> None:
        self.route, fields = route, parameters(route.call)
        self.name = route.call.__name__ + "_one" * (route.method == "DELETE")
        title = self.name.title().replace("_", "")
        self._signature = inspect.signature(route.call).parameters
        if "{id}" in route.path:
            del fields[next(iter(fields))]
        returned = get_type_hints(route.call)["return"]
        item = (get_args(returned) or [returned])[0]
        self._is_list = get_origin(returned) is list
        self._cursor = "id" if hasattr(item, "id") else "serial"
        cursor: Any = (int if self._cursor == "id" else str) | None
        self._is_paged = self._is_list and route.method == "GET"
        self._is_cut = self._is_list and route.key == "moves" and not self._is_paged
        if self._is_paged:
            fields.setdefault("after", (cursor, None))
        if self._is_paged or "limit" in fields:
            fields["limit"] = int, Field(PAGE_ITEMS, ge=1, le=MAX_PAGE_ITEMS)
        self.request = (
            request_model(f"{title}Request", fields)
            if route.method == "POST"
            else create_model(f"{title}Query", __config__=ConfigDict(extra="forbid"), **fields)
        )
        self.answer = create_model("Done") if item is type(None) else answer_model(item)
        if route.key:
            kind = list.__class_getitem__(self.answer) if self._is_list else self.answer | None
            wrapped: Fields = {route.key: (kind, ...)}
            wrapped |= {"next": (cursor, ...)} if self._is_paged else {}
            wrapped |= {"more": (bool, ...)} if self._is_cut else {}
            self.answer = create_model(f"{title}Answer", **wrapped)

    def add_to(self, app: FastAPI, cluster: Cluster, group: GroupCommit) -> None:
        route = self.route
        run: Any = group.run if route.call in _GROUPED else asyncio.to_thread

        async def handle(request: Request) -> Response:
            if route.method == "POST":
                given = self.request.model_validate_json(await request.body() or "{}")
            else:
                given = self.request.model_validate(dict(request.query_params))
            path = _Path.model_validate(request.path_params) if request.path_params else None
            body = await run(
                partial(self._respond, cluster, vars(given), path.id if path else None)
            )
            return Response(body, media_type="application/json")

        class Direct(APIRoute):
            """FastAPI's own reading of arguments would cost more than an allocation."""

            def get_route_handler(self) -> Any:
                return handle

        app.router.add_api_route(
            route.path,
            self._declaration(),
            methods=[route.method],
            operation_id=self.name,
            summary=summary(route.call),
            response_model=self.answer,
            responses={"default": {"model": Error, "description": "A refusal or a fault."}},
            route_class_override=Direct,
        )

    def _declaration(self) -> Any:
        """A function from whose signature FastAPI writes the OpenAPI document."""
        taken: Fields = {"id": int} if "{id}" in self.route.path else {}
        if self.route.method == "POST":
            taken["body"] = Annotated[self.request, Body()]
        elif self.request.model_fields:
            taken["query"] = Annotated[self.request, Query()]
        declared: Any = lambda: None  # noqa: E731
        declared.__signature__ = inspect.Signature(
            [Parameter(name, Parameter.KEYWORD_ONLY, annotation=taken[name]) for name in taken]
        )
        return declared

    def _respond(self, cluster: Cluster, asked: Fields, number: int | None) -> str:
        listed, named = [] if number is None else [number], {}
        for name, parameter in self._signature.items():
            if name in asked and parameter.kind == parameter.VAR_POSITIONAL:
                listed += asked[name]
            elif name in asked:
                named[name] = asked[name]
        if self._is_paged and "limit" in named:
            named["limit"] += 1  # One more tells whether there is another page.
        result = self.route.call(cluster, *listed, **named)
        if self._is_paged:
            result = self._page(result, asked["after"], asked["limit"])
        elif self._is_cut:
            page = _first(result, PAGE_ITEMS)
            result = {self.route.key: page, "more": len(page) < len(result)}
        elif self.route.key:
            result = {self.route.key: result}
        return str(self.answer.model_validate({} if result is None else result).model_dump_json())

    def _page(self, items: list[Any], after: Any, limit: int) -> dict[str, Any]:
        """By id or serial, so that what comes and goes between pages shifts nothing."""
        by_cursor = {getattr(item, self._cursor): item for item in items}
        left = sorted(cursor for cursor in by_cursor if after is None or cursor > after)
        page = _first([by_cursor[cursor] for cursor in left[:limit]], limit)
        return {self.route.key: page, "next": left[len(page) - 1] if left[len(page) :] else None}


def _first(items: list[Any], limit: int) -> list[Any]:
    before = accumulate((len(getattr(item, "stripe_ids", ())) for item in items), initial=0)
    return items[: min(limit, sum(ids < PAGE_STRIPE_IDS for ids in before))]
