"""Decides who may call, and refuses a body that is too large, before anything is parsed."""

import hmac
import ipaddress
import os
import re
from functools import lru_cache
from pathlib import Path

from fastapi import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tiger.errors import InputError
from tiger_adapters.serve.errors import http_error

MAX_BODY_BYTES = 8 * 2**20
"""About 50,000 disks with their places."""
_TOO_LARGE = f"a body may have {MAX_BODY_BYTES:,} bytes: send it in parts"
_TOKEN = re.compile(rb"[!-~]{16,1000}")


@lru_cache
def is_loopback(host: str) -> bool:
    """No name but localhost counts, since whoever owns a name can point it anywhere."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def read_token(path: Path | None, host: str) -> bytes | None:
    """The token from the file or from TIGER_TOKEN, which any address but loopback needs."""
    if path is None and "TIGER_TOKEN" not in os.environ:
        if is_loopback(host):
            return None
        raise InputError(
            f"--host {host} can be reached from other machines, so it needs a token: put one in "
            "--token-file or TIGER_TOKEN"
        )
    if path is None:
        token = os.fsencode(os.environ["TIGER_TOKEN"]).strip()
    else:
        with path.open("rb") as file:
            token = file.read(2000).removeprefix(b"\xef\xbb\xbf").strip()
    if not _TOKEN.fullmatch(token):
        raise InputError(
            f"{path or 'TIGER_TOKEN'}: a token is 16 to 1,000 ASCII characters with no space. "
            "`openssl rand -hex 32` makes one"
        )
    return token


class Guard:
    """With no token, only a program on this machine may call, and no page in a browser."""

    def __init__(self, app: ASGIApp, token: bytes | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if refusal := self._refusal(scope):
            return await refusal(scope, receive, send)
        body, has_more = bytearray(), True
        while has_more:
            if (message := await receive())["type"] == "http.disconnect":
                return None
            body += message.get("body", b"")
            has_more = message.get("more_body", False)
            if len(body) > MAX_BODY_BYTES:  # A chunked body states no length.
                return await http_error(413, _TOO_LARGE)(scope, receive, send)
        unread: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        return await self._app(scope, replay, send)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = {
            name.decode("latin-1"): text.decode("latin-1") for name, text in scope["headers"]
        }
        if self._token is None:
            host = re.fullmatch(r"(?:\[(.*)\]|([^:]*))(?::\d+)?", headers.get("host", ""))
            from_page = "origin" in headers or headers.get("sec-fetch-site", "none") != "none"
            if from_page or not (host and is_loopback(host[1] or host[2] or "")):
                return http_error(403, "with no token, call localhost, and not from a web page")
        elif scope["path"] != "/healthz":
            scheme, _, given = headers.get("authorization", "").encode("latin-1").partition(b" ")
            if not (hmac.compare_digest(given, self._token) and scheme.lower() == b"bearer"):
                message = "send the token as `Authorization: Bearer TOKEN`"
                return http_error(401, message, {"WWW-Authenticate": "Bearer"})
        media_type = headers.get("content-type", "").partition(";")[0].strip().lower()
        if scope["method"] == "POST" and media_type != "application/json":
            return http_error(415, "send JSON, with `Content-Type: application/json`")
        if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            return http_error(413, _TOO_LARGE)
        return None
