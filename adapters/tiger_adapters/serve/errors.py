"""The status and the code with which each error is answered."""

import re
from typing import Any

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.exceptions import HTTPException

from tiger import errors

STATUSES: dict[type[errors.TigerError], int] = {
    errors.InputError: 400,
    errors.UnknownStripeError: 404,
    errors.StaleMoveError: 409,
    errors.ChangesExpiredError: 410,
    errors.NoSafeSchemeError: 412,
    errors.KeyConflictError: 422,
    errors.ConflictError: 423,
    errors.PlacementError: 424,
    errors.DirectoryError: 503,
    errors.ClusterFullError: 507,
}
HTTP_CODES = {
    401: "unauthorized",
    403: "forbidden",
    404: "no_such_route",
    405: "wrong_method",
    413: "body_too_large",
    415: "not_json",
    500: "fault",
}


class Error(BaseModel):
    """`code` is stable, and `message` is for people. An error's attributes come with it."""

    model_config = ConfigDict(extra="allow")
    code: str
    message: str


def code_of(kind: type[errors.TigerError]) -> str:
    return re.sub(r"\B(?=[A-Z])", "_", kind.__name__.removesuffix("Error")).lower()


def http_error(status: int, message: str, headers: Any = None) -> JSONResponse:
    return JSONResponse({"code": HTTP_CODES[status], "message": message}, status, headers)


def add_handlers(app: FastAPI) -> None:
    for kind in (*STATUSES, ValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, ValidationError):
        error = errors.InputError(_first_flaw(error))
    elif isinstance(error, HTTPException) and error.status_code in HTTP_CODES:
        message = f"{error.detail}: /openapi.json lists the routes"
        return http_error(error.status_code, message, error.headers)
    if not (kinds := [kind for kind in type(error).__mro__ if kind in STATUSES]):
        return http_error(500, "this is a fault in Tiger: the server's log has the details")
    message = str(error).encode(errors="backslashreplace").decode()
    body = {"code": code_of(kinds[0]), "message": message, **vars(error)}
    return JSONResponse(body, STATUSES[kinds[0]])


def _first_flaw(error: ValidationError) -> str:
    flaw = error.errors()[0]
    place, reason = ".".join(map(str, flaw["loc"])), flaw["msg"].removeprefix("Value error, ")
    return f"{place or 'the body':.200}: {reason}. /openapi.json has the shape of each request"
