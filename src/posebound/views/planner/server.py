"""The planner's web server: the page's own files, and its actions."""

from __future__ import annotations

import errno
import secrets
import signal
import socket
from collections.abc import Callable
from importlib.resources import files
from pathlib import PurePath
from types import FrameType
from typing import Any

import uvicorn
from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from posebound.base.errors import PoseboundError
from posebound.io.results import to_json
from posebound.views.planner.actions import Actions, Download, OutOfDate
from posebound.views.planner.guard import Guard
from posebound.views.planner.maps import Superseded
from posebound.views.planner.session import ChangedOnDisk, Session

LOOPBACK = "127.0.0.1"
# Not asked of the system, since some have a wrong type for scripts.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_CONFLICTS: dict[type[Exception], tuple[str, str]] = {
    ChangedOnDisk: ("changed_on_disk", "The file has changed on disk."),
    OutOfDate: ("out_of_date", "The scenario was changed in another tab, so this edit was not made."),
    Superseded: ("superseded", "A newer request took the place of this one."),
}


def application(actions: Actions, token: str) -> Starlette:
    table = actions.table()
    pages = {file.name: file.read_bytes() for file in files(__package__).joinpath("static").iterdir()}

    async def page(request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in pages:
            raise HTTPException(404)
        return Response(pages[name], media_type=_MEDIA_TYPES[PurePath(name).suffix])

    async def act(request: Request) -> Response:
        if request.path_params["name"] not in table:
            raise HTTPException(404)
        kind, action = table[request.path_params["name"]]
        try:
            message = kind.model_validate_json(await request.body())
        except ClientDisconnect:
            return Response(status_code=400)
        except ValidationError as error:
            fault = error.errors()[0]
            return _refusal(400, "bad_request", ": ".join([*map(str, fault["loc"][-1:]), fault["msg"]]))
        return await run_in_threadpool(_answer, action, message)

    return Starlette(
        routes=[
            Route(f"/{token}/", page),
            Route(f"/{token}/{{name}}", page),
            Route(f"/{token}/api/{{name}}", act, methods=["POST"]),
        ]
    )


def _answer(action: Callable[[Any], Any], message: Any) -> Response:
    try:
        result = action(message)
    except PoseboundError as error:
        return _refusal(422, "bad_input", str(error))
    except (ChangedOnDisk, OutOfDate, Superseded) as conflict:
        return _refusal(409, *_CONFLICTS[type(conflict)])
    if isinstance(result, Download):
        return Response(result.content, media_type=result.media_type)
    return Response(to_json(result), media_type="application/json")


def _refusal(status: int, code: str, message: str) -> Response:
    return JSONResponse({"code": code, "message": message.encode(errors="replace").decode()}, status)


class Planner(uvicorn.Server):
    """It listens from the start, so a browser may open its ``address`` before ``run_until_stopped`` is called."""

    def __init__(self, session: Session, port: int = 0, tell: Callable[[str], None] = print) -> None:
        self._session, self._actions, self._tell = session, Actions(session), tell
        self._warned_at: int | None = None
        try:
            self._socket = socket.create_server((LOOPBACK, port))
        except OSError as error:
            why = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used ({error.strerror})"
            raise PoseboundError(f"port {port} {why}; choose another, or leave out --port") from None
        # Accepted sockets inherit this. Without it, each answer may wait 40 ms for an acknowledgement.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        token, port = secrets.token_urlsafe(24), self._socket.getsockname()[1]
        self.address = f"http://{LOOPBACK}:{port}/{token}/"
        guarded = Guard(application(self._actions, token), token, port)
        super().__init__(
            uvicorn.Config(
                guarded, lifespan="off", ws="none", log_config=None, access_log=False, proxy_headers=False
            )
        )

    def run_until_stopped(self) -> None:
        with self._socket:
            self.run([self._socket])

    def stop(self) -> None:
        self._actions.close()
        self.should_exit = True

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """The first Ctrl-C only warns of unsaved work."""
        if sig == signal.SIGINT and self._session.unsaved and self._warned_at != self._session.revision:
            self._warned_at = self._session.revision
            self._tell(
                "There are unsaved changes. Save them in the browser, or press Ctrl-C again to discard them."
            )
            return
        self._actions.close()
        super().handle_exit(sig, frame)
