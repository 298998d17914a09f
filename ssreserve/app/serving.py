"""Starting the server on loopback, and stopping it."""

import secrets
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from types import FrameType

import uvicorn

from ssreserve.app.folder import Folder
from ssreserve.app.routes import Site
from ssreserve.app.workbench import Step
from ssreserve.display.numbers import plain
from ssreserve.errors import bad_option, require_count
from ssreserve.review.core import Review
from ssreserve.wording import Option, phrase

_LOOPBACK = "127.0.0.1"


class Server(uvicorn.Server):
    """It is listening once it is made, so that its `address` can be opened at once."""

    def __init__(self, site: Site, listener: socket.socket) -> None:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(32)
        self.address = f"http://{_LOOPBACK}:{port}/?token={token}"
        self.site, self.listener = site, listener
        self._asked_at: Step | None = None
        super().__init__(
            uvicorn.Config(
                site.application(token, port),
                ws="none",
                lifespan="off",
                log_config=None,
                access_log=False,  # it would hold the token
                proxy_headers=False,
                server_header=False,
                timeout_graceful_shutdown=2,
            )
        )

    def run_until_stopped(self) -> None:
        self.run([self.listener])

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Uvicorn's own would raise the signal again, and dropped files would not be removed."""
        bench = self.site.bench
        unsaved = bench.unsaved
        if sig == signal.SIGINT and unsaved and self._asked_at is not bench.step:
            self._asked_at = bench.step
            print(
                f"\nThe work on {plain(', '.join(unsaved))} is not saved. Save it on the page, or "
                "press Ctrl-C again to lose it.",
                file=sys.stderr,
            )
            return
        self.site.worker.cancel()
        self.should_exit = True


@contextmanager
def started(review: Review | None, folder: Path, port: int = 0) -> Iterator[Server]:
    """A server that saves in the folder. On leaving, its temporary files are removed."""
    with _listening(port) as listener, closing(Site(Folder(folder), review)) as site:
        yield Server(site, listener)


def serve(review: Review | None, port: int, open_browser: bool) -> None:
    with started(review, Path.cwd(), port) as server, ExitStack() as handlers:
        for number in signal.Signals:
            if number.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
                handlers.callback(signal.signal, number, signal.signal(number, server.handle_exit))
        print(server.address, flush=True)
        print("Open that address in a browser on this machine. Ctrl-C stops.", file=sys.stderr)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.run_until_stopped()


def _listening(port: int) -> socket.socket:
    require_count(Option("port"), port, 0, 65535)
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise bad_option(
            f"Port {port} cannot be used: {error.strerror}.",
            phrase("Choose another, or leave out `port`."),
            code="port_unusable",
        ) from error
