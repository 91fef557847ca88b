import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import pytest

from support.proxy import refusing_proxy


class Service:
    """`gridhorizon serve` with a password, behind a proxy, in a folder and a Prefect home of its own."""

    credentials = "planner:test"

    def __init__(self, folder, proxy_variables, proxy_requests):
        self.proxy_requests = proxy_requests
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.folder, self.log, self.url = folder, folder / "serve.log", f"http://127.0.0.1:{self.port}"
        self.environment = {key: value for key, value in os.environ.items() if "PREFECT" not in key} | {
            "PREFECT_HOME": str(folder / "home"),
            "PREFECT_SERVER_API_AUTH_STRING": self.credentials,
            "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "2",
            "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        }
        self.client_environment = self.environment | {
            "PREFECT_API_URL": f"{self.url}/api",
            "PREFECT_API_AUTH_STRING": self.credentials,
            "DO_NOT_TRACK": "1",
            "PWD": str(folder),
        }
        self.environment |= proxy_variables
        self.start()
        auth = tuple(self.credentials.split(":"))
        self.client = httpx.Client(base_url=f"{self.url}/api", auth=auth, timeout=60, trust_env=False)

    def start(self):
        command = [Path(sys.executable).with_name("gridhorizon"), "serve", "--port", str(self.port)]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                command, cwd=self.folder, env=self.environment, stdout=log, stderr=log
            )

    def await_start(self):
        self.wait_for(lambda: "Serving at" in self.log.read_text())

    def api(self, path, body=None, method="POST"):
        for _ in range(10):
            response = self.client.request(method, path, json=body)
            if response.status_code != 503:  # SQLite is busy. Prefect's own client tries again too.
                break
            time.sleep(0.4)
        assert response.is_success, response.text
        return response.json() if response.content else None

    def wait_for(self, condition):
        deadline = time.monotonic() + 180
        while not (found := condition()):
            assert self.process.poll() is None and time.monotonic() < deadline, self.log.read_text()
            time.sleep(0.4)
        return found

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)


@pytest.fixture(scope="module")
def proxy():
    with refusing_proxy() as opened:
        yield opened


@pytest.fixture(scope="module")
def service(tmp_path_factory, proxy):
    service = Service(tmp_path_factory.mktemp("service"), *proxy)
    try:
        service.await_start()
        yield service
    finally:
        service.client.close()
        service.process.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            service.process.wait(70)
        service.process.kill()
