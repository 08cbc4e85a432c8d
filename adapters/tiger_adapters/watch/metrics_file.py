"""Keeps the metrics in a file, for node_exporter's textfile collector."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from tiger.errors import InputError
from tiger_adapters.files import first_bytes, replace_text
from tiger_adapters.watch.metrics import Monitor

_MOST_BYTES = 2**24


class MetricsFile:
    """With no path, nothing is written."""

    def __init__(self, path: Path | None) -> None:
        self._path, self.monitor = path, Monitor()
        if path:
            with suppress(OSError, ValueError):
                families = text_string_to_metric_families(first_bytes(path, _MOST_BYTES).decode())
                self.monitor.recall(
                    {sample.name: sample.value for each in families for sample in each.samples}
                )

    def write(self) -> None:
        if self._path:
            replace_text(self._path, generate_latest(self.monitor).decode())

    @contextmanager
    def recording_failure(self) -> Iterator[None]:
        """Whatever goes wrong within, the file does not go on saying that all is well."""
        try:
            yield
        except Exception as error:
            self.monitor.fail(str(error))
            with suppress(InputError):  # The first error is the one to tell of.
                self.write()
            raise
