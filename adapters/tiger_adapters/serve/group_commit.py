"""Lets the calls that arrive during one commit share the next, and so one wait for the disk."""

import asyncio
from collections.abc import Callable

from tiger import Cluster


class GroupCommit:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._waiting: dict[asyncio.Future[str], Callable[[], str]] = {}
        self._task: asyncio.Task[None] | None = None

    async def run(self, call: Callable[[], str]) -> str:
        """The call's answer, once it is durable."""
        self._waiting[answer := asyncio.get_running_loop().create_future()] = call
        if not self._task or self._task.done():
            self._task = asyncio.create_task(self._commit_waiting())
        return str(await answer)

    async def _commit_waiting(self) -> None:
        while group := self._waiting:
            self._waiting, results = {}, list[str | Exception]()
            try:
                results += await asyncio.to_thread(self._cluster.together, group.values())
            except Exception as error:
                results += [error] * len(group)
            for answer, result in zip(group, results, strict=True):
                if answer.cancelled():
                    continue
                if isinstance(result, Exception):
                    answer.set_exception(result)
                else:
                    answer.set_result(result)
