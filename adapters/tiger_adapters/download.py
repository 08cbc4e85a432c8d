"""Downloads a zip whole or not at all, carrying on from wherever an earlier attempt stopped."""

import http.client
import shutil
import ssl
import time
import urllib.error
import urllib.request
import zipfile
import zlib
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path

from tiger.errors import InputError
from tiger.formats import size

Progress = Callable[[int, int], None]

_BLOCK_BYTES = 2**20
_MOST_BYTES = 64 * 10**9
_TIMEOUT_SECONDS = 30
_FIRST_WAIT_SECONDS = 0.5
_LONGEST_WAIT_SECONDS = 30
_WORTH_RETRYING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


class _Interrupted(Exception):
    """An attempt failed in a way that another might not."""


def download_zip(url: str, path: Path, retries: int, progress: Progress) -> bool:
    """Make `path` a sound copy of the zip at `url`. False if it already was a sound zip.

    The count of retries starts again whenever an attempt gets further than all before it.
    """
    if path.is_file() and _is_sound(path):
        return False
    part = path.with_name(path.name + ".part")
    furthest_bytes, in_vain, unsound = _size_of(part), 0, 0
    while True:
        try:
            _receive(url, part, progress)
        except _Interrupted as error:
            problem = str(error)
            # Against the furthest point, since a server that ignores ranges starts over each time.
            in_vain = 1 if _size_of(part) > furthest_bytes else in_vain + 1
            furthest_bytes = max(furthest_bytes, _size_of(part))
        else:
            if _is_sound(part):
                part.replace(path)
                return True
            # Nothing tells which bytes are wrong, so the next attempt starts afresh.
            part.unlink(missing_ok=True)
            problem = "what arrived is not a sound zip"
            furthest_bytes, in_vain, unsound = 0, 1, unsound + 1
        if max(in_vain, unsound) > retries:
            raise InputError(
                f"{url}: {problem}; gave up after {retries} retries that got no further. "
                "Run the command again to carry on"
            )
        time.sleep(min(_FIRST_WAIT_SECONDS * 2 ** (in_vain - 1), _LONGEST_WAIT_SECONDS))


def _size_of(part: Path) -> int:
    return part.stat().st_size if part.exists() else 0


def _receive(url: str, part: Path, progress: Progress) -> None:
    held_bytes = _size_of(part)
    headers = {"User-Agent": "tiger-redundancy"}
    if held_bytes:
        headers["Range"] = f"bytes={held_bytes}-"
    try:
        request = urllib.request.Request(url, headers=headers)
        with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
            # A server that ignores the range sends the whole file.
            resumed = response.status == HTTPStatus.PARTIAL_CONTENT
            _save(url, response, part, held_bytes if resumed else 0, progress)
    except urllib.error.HTTPError as error:
        error.close()
        if held_bytes and error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return
        problem = f"the server answered {error.code}"
        if error.code >= HTTPStatus.INTERNAL_SERVER_ERROR or error.code in _WORTH_RETRYING:
            raise _Interrupted(problem) from None
        raise InputError(
            f"{url}: {problem}; check --base-url, and that the period is published"
        ) from None
    except (ValueError, http.client.InvalidURL) as error:
        raise InputError(f"{url}: not a usable address ({error}); check --base-url") from None
    except urllib.error.URLError as error:
        raise _Interrupted(f"cannot connect ({error.reason})") from None
    except (http.client.HTTPException, ConnectionError, TimeoutError, ssl.SSLError) as error:
        raise _Interrupted(f"the connection broke ({error})") from None


def _save(
    url: str, response: http.client.HTTPResponse, part: Path, done_bytes: int, progress: Progress
) -> None:
    coming_bytes = response.length or 0
    total_bytes = done_bytes + coming_bytes
    if coming_bytes > shutil.disk_usage(part.parent).free:
        raise InputError(f"{part.parent}: no room for {size(coming_bytes)}; choose another folder")
    with part.open("ab" if done_bytes else "wb") as file:
        while block := response.read1(_BLOCK_BYTES):
            done_bytes += file.write(block)
            if max(done_bytes, total_bytes) > _MOST_BYTES:
                raise InputError(f"{url}: past the limit of {size(_MOST_BYTES)}; check --base-url")
            progress(done_bytes, max(total_bytes, done_bytes))
    if done_bytes < total_bytes:
        raise _Interrupted(f"the connection broke at {size(done_bytes)} of {size(total_bytes)}")


def _is_sound(path: Path) -> bool:
    """Whether it is a zip whose every member matches its checksum."""
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(archive.namelist()) and archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError):
        return False
