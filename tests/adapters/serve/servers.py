"""Real servers on loopback, in this process or in their own, and a plain client."""

import http.client
import json
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

import uvicorn

from tiger_adapters.serve.monitor import Monitor
from tiger_adapters.serve.service import build_app

TIGER = (sys.executable, "-c", "from tiger_adapters.cli.app import main; main()")
FLEET = [
    {"serial": f"d{i}", "model": "A", "capacity_bytes": 4e12, "afr": 0.02, "host": f"h{i // 2}"}
    for i in range(24)
]


class Client:
    def __init__(self, port, **headers):
        self.port, self.headers = port, {"Content-Type": "application/json", **headers}

    def send(self, method, path, body=None, headers=()):
        """The status and the answer. A body that is a dict goes as JSON."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=300)
        try:
            body = json.dumps(body) if isinstance(body, dict) else body
            connection.request(method, path, body, self.headers | dict(headers))
            answer = connection.getresponse()
            is_json = answer.headers["Content-Type"] == "application/json"
            return answer.status, json.load(answer) if is_json else answer.read().decode()
        finally:
            connection.close()

    def get(self, path):
        status, answer = self.send("GET", path)
        assert status == 200, answer
        return answer

    def post(self, path, **body):
        status, answer = self.send("POST", path, body)
        assert status == 200, answer
        return answer

    def refusal(self, *request, **options):
        status, answer = self.send(*request, **options)
        return status, answer["code"]

    def pages(self, path, key):
        page = self.get(path)
        yield page[key]
        while page["next"] is not None:
            page = self.get(f"{path}&after={page['next']}")
            yield page[key]


@contextmanager
def in_a_thread(cluster, token=None):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        app = build_app(cluster, Monitor(cluster), token)
        settings = uvicorn.Config(app, lifespan="off", interface="asgi3", log_config=None)
        server = uvicorn.Server(settings)
        (thread := threading.Thread(target=server.run, args=([listener],))).start()
        try:
            yield Client(listener.getsockname()[1])
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def in_a_process(*options, **popen):
    """Yields the process, with its log so far, and a client."""
    command = [*TIGER, "serve", "--port", "0", *map(str, options)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **popen) as process:
        try:
            process.log = []
            for line in process.stderr:
                process.log.append(line)
                if '"serving"' in line:
                    break
            assert '"serving"' in process.log[-1], process.log
            yield process, Client(int(json.loads(process.log[-1])["url"].rpartition(":")[2]))
        finally:
            process.kill()
