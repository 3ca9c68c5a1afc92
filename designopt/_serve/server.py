"""Listen on this machine alone, at an address that only the one who started it knows."""

import secrets
import signal
import socket
import tempfile
import threading
import warnings
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Self

import uvicorn
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from designopt._machine.threads import in_background
from designopt._messages import InputError, PlanWarning, Speller
from designopt._serve.routes import application
from designopt._serve.searching import warm
from designopt._serve.shelf import Shelf, usual_folder
from designopt._serve.workspace import Surroundings

_LOOPBACK = "127.0.0.1"
_ENDINGS = ("SIGTERM", "SIGHUP", "SIGBREAK")
_HEADERS = {
    "content-security-policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


class Server:
    def __init__(self, port: int, as_flag: Speller, kept_in: Path | None = None) -> None:
        """`as_flag` spells the command that the page shows for repeating a plan.

        Plans are kept in the user's data folder, unless `kept_in` names another.
        """
        try:
            self._socket = socket.create_server((_LOOPBACK, port))
        except OSError as error:
            raise InputError(
                f"cannot listen on port {port}: {error.strerror}", "give another"
            ) from None
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(18)
        # In the path, every request carries it, and no other server on this machine gets a cookie.
        self.address = f"http://{_LOOPBACK}:{port}/{token}/"
        self._folder = tempfile.TemporaryDirectory(prefix="designopt-", ignore_cleanup_errors=True)
        hosts = {f"{name}:{port}" for name in (_LOOPBACK, "localhost")}
        shelf = Shelf(kept_in or usual_folder())
        self._surroundings = Surroundings(as_flag, shelf, lambda: self._server.should_exit)
        routes = application(Path(self._folder.name), token, self._surroundings)
        guarded = _Guard(routes, token, hosts)
        settings = uvicorn.Config(
            guarded, log_level="warning", lifespan="off", ws="none", timeout_graceful_shutdown=1
        )
        self._server: uvicorn.Server = uvicorn.Server(settings)

    def run(self) -> None:
        """Until Ctrl-C, or `stop`."""
        warnings.simplefilter("ignore", PlanWarning)  # the page shows them with the plan
        in_background(warm)
        with suppress(KeyboardInterrupt):
            self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True

    def __enter__(self) -> Self:
        """A closed terminal, or a request to end, then leaves no uploads behind."""
        names = _ENDINGS if threading.current_thread() is threading.main_thread() else ()
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        # One that is ignored, as under nohup, stays so.
        numbers = [x for x in numbers if signal.getsignal(x) is not signal.SIG_IGN]
        self._handlers = {x: signal.signal(x, lambda *_: self.stop()) for x in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()
        with self._folder:
            self._surroundings.close()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)


class _Guard:
    """Answer only the page itself: other sites in the same browser can send requests here too."""

    def __init__(self, app: ASGIApp, token: str, hosts: Collection[str]) -> None:
        self._app, self._token, self._hosts = app, token.encode(), hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = PlainTextResponse("Open the whole address that designopt serve printed.", 403)
        await (self._app if self._admits(scope) else refusal)(scope, receive, with_headers)

    def _admits(self, scope: Scope) -> bool:
        headers, first = Headers(scope=scope), [*scope["path"].split("/"), ""][1]
        origins = {None, *(f"http://{host}" for host in self._hosts)}
        return (
            headers.get("host") in self._hosts
            and headers.get("origin") in origins
            and secrets.compare_digest(first.encode(errors="replace"), self._token)
        )
