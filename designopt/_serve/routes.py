"""What the page may ask. Each answer but a file is the whole of what it should now show."""

import secrets
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import msgspec
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route

from designopt._messages import InputError, RuleError
from designopt._serve import downloads, receiving, season
from designopt._serve.changes import DraggedPlots, LateChange, amended, swapped
from designopt._serve.form import Form
from designopt._serve.harvested import AnalysisChoices
from designopt._serve.showing.view import progress_of, shelf_of, view_of
from designopt._serve.workspace import Surroundings, Workspace

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_MOST_WORKSPACES = 30
_MOST_BYTES = {"markers": 1_000_000_000, "kinship": 500_000_000, "form": 5_000_000}
_USUAL_BYTES = 100_000_000
_OF_A_REPORT = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'"
)


_Body = TypeVar("_Body")


def _sent(
    kind: type[_Body], action: Callable[[Workspace, _Body], None]
) -> Callable[[Workspace, bytes], None]:
    """Return an action that takes the body of a request, which holds text or else JSON."""

    def act(workspace: Workspace, body: bytes) -> None:
        text: Any = body.decode(errors="replace")
        action(workspace, text if kind is str else msgspec.json.decode(body, type=kind))

    return act


def _swap(workspace: Workspace, plots: DraggedPlots) -> None:
    season.change_the_plan(workspace, lambda planned: swapped(planned, plots))


def _amend(workspace: Workspace, change: LateChange) -> None:
    season.change_the_plan(workspace, lambda planned: amended(planned, change))


_ACTIONS: Mapping[str, Callable[[Workspace, bytes], None]] = {
    "form": _sent(Form, Workspace.change),
    "example": _sent(str, Workspace.start_from),
    "read-as": _sent(str, receiving.take_again_as),
    "open-kept": _sent(str, receiving.open_kept),
    "delete-kept": _sent(str, receiving.delete_kept),
    "sown": _sent(str, receiving.take_as_sown),
    "swap": _sent(DraggedPlots, _swap),
    "amend": _sent(LateChange, _amend),
    "analyse": _sent(str, season.analyse_trait),
    "analysis": _sent(AnalysisChoices, season.analyse),
    "generate": lambda workspace, _: workspace.generate(),
    "better": lambda workspace, _: workspace.take_the_better_plan(),
    "stop": lambda workspace, _: workspace.stop(),
    "undo": lambda workspace, _: workspace.undo(),
    "clear": lambda workspace, _: workspace.clear(),
}


class _Routes:
    def __init__(self, folder: Path, surroundings: Surroundings) -> None:
        self._folder = folder
        self._surroundings = surroundings
        self._workspaces = surroundings.workspaces

    def _workspace(self, request: Request) -> Workspace:
        """Each browser has its own, under a name that it makes up and remembers."""
        name = request.path_params["workspace"]
        if name not in self._workspaces:
            if len(self._workspaces) == _MOST_WORKSPACES:
                raise HTTPException(429, "Too many browsers have this page open; start it again.")
            folder = self._folder / secrets.token_hex(8)
            self._workspaces[name] = Workspace(folder, self._surroundings)
        return self._workspaces[name]

    async def page(self, request: Request) -> Response:
        files = {path.name: path for path in _PAGE.iterdir()}
        if (path := files.get(request.path_params.get("file", "index.html"))) is None:
            raise HTTPException(404)
        return FileResponse(path, media_type=_TYPES[path.suffix])

    async def view(self, request: Request) -> Response:
        return await self._after(request, lambda _: None)

    async def progress(self, request: Request) -> Response:
        return _json(await run_in_threadpool(progress_of, self._workspace(request)))

    async def halt(self, request: Request) -> Response:
        """Stop a long request. This does not wait for the workspace, which that request holds."""
        self._workspace(request).watch.stop()
        return _json({})

    async def kept(self, request: Request) -> Response:
        return _json(await run_in_threadpool(shelf_of, self._workspace(request)))

    async def act(self, request: Request) -> Response:
        body = bytearray()
        await _receive(request, _MOST_BYTES["form"], body.extend)
        if (action := _ACTIONS.get(request.path_params["action"])) is None:
            raise HTTPException(404)
        try:
            return await self._after(request, lambda workspace: action(workspace, bytes(body)))
        except msgspec.DecodeError as error:
            return _json({"refusal": f"That is not valid: {error}"}, 400)

    async def upload(self, request: Request) -> Response:
        kind, workspace = request.path_params["kind"], self._workspace(request)
        path = workspace.uploads.place_for(request.query_params.get("name", ""))
        try:
            with path.open("wb") as file:
                await _receive(request, _MOST_BYTES.get(kind, _USUAL_BYTES), file.write)
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        return await self._after(request, lambda x: receiving.take(x, kind, path))

    async def download(self, request: Request) -> Response:
        workspace, kind = self._workspace(request), request.path_params["kind"]
        try:
            name, data, notes = await run_in_threadpool(downloads.file_of, workspace, kind)
        except (InputError, RuleError) as error:
            return _json({"refusal": workspace.in_words(error.message)}, 400)
        if kind == "shown-analysis":
            return Response(
                data, headers={"content-security-policy": _OF_A_REPORT}, media_type="text/html"
            )
        headers = {
            "content-disposition": f"attachment; filename*=UTF-8''{quote(name)}",
            "x-notes": quote("\n".join(map(workspace.in_words, notes))[:1500]),
        }
        return Response(data, headers=headers, media_type="application/octet-stream")

    async def _after(self, request: Request, action: Callable[[Workspace], None]) -> Response:
        workspace = self._workspace(request)

        def acted() -> Response:
            with workspace.lock:
                try:
                    action(workspace)
                except (InputError, RuleError) as error:
                    return _json({"refusal": workspace.in_words(error.message)}, 400)
                return _json(view_of(workspace))

        return await run_in_threadpool(acted)


async def _receive(request: Request, most: int, write: Callable[[bytes], object]) -> None:
    too_large, size = HTTPException(413, f"That is over the limit of {most // 10**6} MB."), 0
    if (claimed := request.headers.get("content-length", "")).isdecimal() and int(claimed) > most:
        raise too_large
    async for chunk in request.stream():
        if (size := size + len(chunk)) > most:
            raise too_large
        write(chunk)


def _json(values: Any, status: int = 200) -> Response:
    return Response(msgspec.json.encode(values), status, media_type="application/json")


def application(folder: Path, token: str, surroundings: Surroundings) -> Starlette:
    own = _Routes(folder, surroundings)
    routes = [
        Route("/", own.page),
        Route("/{file}", own.page),
        Route("/{workspace}/view", own.view),
        Route("/{workspace}/progress", own.progress),
        Route("/{workspace}/kept", own.kept),
        Route("/{workspace}/halt", own.halt, methods=["POST"]),
        Route("/{workspace}/download/{kind}", own.download),
        Route("/{workspace}/upload/{kind}", own.upload, methods=["POST"]),
        Route("/{workspace}/{action}", own.act, methods=["POST"]),
    ]
    return Starlette(routes=[Mount(f"/{token}", routes=routes)])
