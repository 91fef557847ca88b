"""Serving the flow runs' reports beside Prefect's API.

A request names a flow run and never a file, so there is no path to escape by.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import httpx
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route, Router
from starlette.types import ASGIApp, Receive, Scope, Send

from ...models.errors import InputError
from ...tasks.runs.manifest import read_manifest
from .report_link import CHECKSUM_LABEL, FOLDER_LABEL, REPORT, REPORTS_PATH

_HEADERS = {
    # The sandbox gives the page an origin of its own, away from the password that the UI stores.
    # Its scripts may draw, but may send no request and no form.
    "Content-Security-Policy": (
        "sandbox allow-scripts; default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
        "img-src data: blob:; form-action 'none'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
# A browser then repeats the password under /reports/ alone: the API sends no challenge.
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="GridHorizon reports", charset="UTF-8"'}
_NO_REPORT = "This run has no report here. Its folder may have been moved, deleted or written again."


def with_reports(prefect_app: ASGIApp) -> ASGIApp:
    async def report(request: Request) -> Response:
        # The API is asked with the viewer's own credentials, so it is the API that checks them.
        credentials = [(name, value) for name, value in request.headers.raw if name == b"authorization"]
        async with httpx.AsyncClient(transport=httpx.ASGITransport(prefect_app), trust_env=False) as api:
            address = f"http://localhost/api/flow_runs/{request.path_params['flow_run']}"
            run = await api.get(address, headers=credentials)
        if run.status_code == httpx.codes.UNAUTHORIZED:
            return PlainTextResponse("Give the service's user and password.", run.status_code, _CHALLENGE)
        if not run.is_success:
            return PlainTextResponse(f"Prefect did not give this run: {run.reason_phrase}.", run.status_code)
        labels = run.json().get("labels") or {}
        if (page := await run_in_threadpool(_recorded_report, labels)) is None:
            return PlainTextResponse(_NO_REPORT, httpx.codes.NOT_FOUND)
        return HTMLResponse(page, headers=_HEADERS | {"ETag": f'"{labels[CHECKSUM_LABEL]}"'})

    reports = Router([Route(REPORTS_PATH + "{flow_run:uuid}", report)], redirect_slashes=False)

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        is_report = scope["type"] == "http" and scope["path"].startswith(REPORTS_PATH)
        await (reports if is_report else prefect_app)(scope, receive, send)

    return app


def _recorded_report(labels: Mapping[str, Any]) -> bytes | None:
    """The very page that the run wrote: a later run in the same folder must not pass for this one."""
    try:
        file = Path(labels[FOLDER_LABEL], REPORT)
        # Only an absolute path with no `..` and no symbolic link resolves to itself.
        if file.resolve() != file or not file.is_file() or not _is_run_folder(file.parent):
            return None
        page = file.read_bytes()
        return page if hashlib.sha256(page).hexdigest() == labels[CHECKSUM_LABEL] else None
    except (InputError, KeyError, OSError, RuntimeError, TypeError, ValueError):
        return None


def _is_run_folder(folder: Path) -> bool:
    if (folder / "members").is_dir():
        return bool(json.loads((folder / "summary.json").read_bytes())["kind"] == "sweep")
    return REPORT in read_manifest(folder)["sha256"]
