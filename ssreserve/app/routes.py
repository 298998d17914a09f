"""The addresses that the page calls. Each hands its work to the worker, and waits for it."""

import asyncio
import shutil
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from importlib.resources import files
from typing import Any

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from ssreserve.app import edits, opening, pages
from ssreserve.app.answers import Answer
from ssreserve.app.folder import Folder
from ssreserve.app.guards import Guarded
from ssreserve.app.offers import Refused
from ssreserve.app.workbench import Workbench
from ssreserve.app.worker import Worker
from ssreserve.display.progress import Cancelled
from ssreserve.errors import ReservingError, require_choice, unreadable
from ssreserve.report.write import write_report
from ssreserve.review import paths
from ssreserve.review.core import Review, files_of

_STATIC = {"app.css": "text/css", "app.js": "text/javascript"}
_FIRST_PAINT = 1.0  # seconds to wait, before the page is sent empty to show its progress


class Site:
    """One workbench, which every tab shares. It starts at once on the review that is given."""

    def __init__(self, folder: Folder, review: Review | None) -> None:
        self.bench, self.worker = Workbench(folder), Worker()
        if review is not None:
            for name in files_of(review):
                if not paths.is_file(name):
                    folder.close()
                    raise unreadable(
                        f"There is no file {name!r:.300}.",
                        "Check its name.",
                        code="no_such_file",
                    )
            first = self.worker.submit(partial(opening.start, self.bench, review))
            first.add_done_callback(_raise_fault)

    def close(self) -> None:
        self.worker.close()
        self.bench.folder.close()

    def application(self, token: str, port: int) -> ASGIApp:
        looks = (self.page, self.panel, self.progress)
        acts = (self.edit, self.upload, self.download, self.cancel)
        routes = [
            Route("/", self.document),
            *(Route(f"/{name}", partial(_static, name)) for name in _STATIC),
            *(Route(f"/{one.__name__}", one) for one in looks),
            *(Route(f"/{one.__name__}", one, methods=["POST"]) for one in acts),
        ]
        # A reload in the middle of a request is no fault, and nobody is left to answer.
        gone = {ClientDisconnect: lambda request, error: Response(status_code=400)}
        return Guarded(Starlette(routes=routes, exception_handlers=gone), token, port)

    async def document(self, request: Request) -> Response:
        body, job = (
            "",
            self.worker.submit(partial(pages.page, self.bench, *_asked(request, "view"))),
        )
        with suppress(TimeoutError, Cancelled, ReservingError, OSError):  # the script asks again
            body = await asyncio.to_thread(job.result, _FIRST_PAINT)
        return HTMLResponse(pages.document(body, request.query_params["token"]))

    async def page(self, request: Request) -> Response:
        place = _asked(request, "view")
        return await self._answer(lambda: {"html": pages.page(self.bench, *place)})

    async def panel(self, request: Request) -> Response:
        place = _asked(request, "name")
        return await self._answer(lambda: {"html": pages.panel(self.bench, *place)}, gives_way=True)

    async def edit(self, request: Request) -> Response:
        try:
            given = await request.json()
            "".join(given.values()).encode()
        except (ValueError, TypeError, AttributeError, RecursionError):
            return PlainTextResponse("An edit is a JSON object of texts.", 400)

        def work() -> dict[str, str]:
            notice, view = edits.perform(self.bench, given)
            seen = self.bench.step.document.name if self.bench.steps else ""
            return {"notice": pages.with_keys(notice), "view": view, "seen": seen}

        return await self._answer(work)

    async def upload(self, request: Request) -> Response:
        folder = self.bench.folder
        try:
            path = folder.scratch_file(request.query_params.get("name", ""))
            with path.open("xb") as file:
                async for chunk in request.stream():
                    file.write(chunk)
        except (ReservingError, OSError) as refusal:
            return self._refused(refusal)
        return JSONResponse({"ticket": folder.ticket_for(path)})

    async def download(self, request: Request) -> Response:
        kind = request.query_params.get("kind", "")

        def work() -> bytes:
            require_choice("kind of report", kind, ("html", "xlsx"))
            path = self.bench.folder.scratch_file(f"report.{kind}")
            try:
                write_report(self.bench.to_report(), path)
                return path.read_bytes()
            finally:
                shutil.rmtree(path.parent)

        return await self._answer(work)

    async def progress(self, request: Request) -> Response:
        words, share = self.worker.status()
        return JSONResponse({"words": words, "share": share})

    async def cancel(self, request: Request) -> Response:
        self.worker.cancel()
        return JSONResponse({})

    async def _answer(self, work: Callable[[], Any], gives_way: bool = False) -> Response:
        try:
            result = await asyncio.wrap_future(self.worker.submit(work, gives_way))
        except Cancelled:
            return JSONResponse({"cancelled": True})
        except Refused as refused:
            return self._refused(refused.refusal, refused.offers)
        except (ReservingError, OSError) as refusal:
            return self._refused(refusal)
        if isinstance(result, bytes):
            headers = {"Content-Disposition": "attachment"}
            return Response(result, headers=headers, media_type="application/octet-stream")
        return JSONResponse(result)

    def _refused(self, refusal: Exception, offers: Sequence[Answer] = ()) -> Response:
        """It is an ordinary answer, for the page to show, and no fault in the request."""
        text = self.bench.folder.without_scratch(str(refusal))
        return JSONResponse({"refusal": pages.refusal(text, list(offers))})


def _asked(request: Request, key: str) -> tuple[str, str]:
    """A view or a panel, and the line that it is of."""
    return request.query_params.get(key, ""), request.query_params.get("of", "")


def _raise_fault(job: "Future[str]") -> None:
    """Nothing waits for the first job. A callback's error is written to the terminal."""
    with suppress(Cancelled):
        job.result()


async def _static(name: str, request: Request) -> Response:
    content = (files("ssreserve.app") / "static" / name).read_bytes()
    return Response(content, media_type=_STATIC[name])
