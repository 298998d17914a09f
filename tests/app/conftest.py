import threading

import pytest

import ssreserve as ssr
from ssreserve.app.folder import Folder
from ssreserve.app.workbench import Workbench
from ssreserve.display.progress import progress_bar
from tests.app.client import serving


@pytest.fixture(scope="module")
def one_server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("start")) as client:
        yield client


@pytest.fixture
def app(one_server, tmp_path, monkeypatch):
    """A client of an empty workbench, which was started in `tmp_path`."""
    monkeypatch.chdir(tmp_path)
    site = one_server.server.site
    site.bench.folder.close()
    one_server.bench = site.bench = Workbench(Folder(tmp_path))
    return one_server


@pytest.fixture
def opened(app, tmp_path, paid):
    """On a review file with a comment, as when it is named on the command line."""
    (tmp_path / "paid.csv").write_bytes(paid)
    path = ssr.Review("paid.csv", model="mack", draws=1000).save("motor.toml").path
    path.write_text(f"# Agreed with finance\n{path.read_text()}")
    app.open(ssr.Review.load(path))
    return app


@pytest.fixture
def start(app):
    return lambda example, **more: app.open(ssr.Review(example=example, draws=1000, **more))


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("ssreserve.report.html.as_svg", lambda *_: ("", "It takes time."))


@pytest.fixture
def endless():
    """Work that goes on until it is cancelled."""

    def work(*_):
        with progress_bar("Toiling", 4) as advance:
            advance(1)
            work.begun.set()
            for _ in range(6000):
                threading.Event().wait(0.01)
                advance(0)

    work.begun = threading.Event()
    return work


@pytest.fixture
def paid():
    """A small file. Its chain-ladder factors are 1.5, 1.2 and 1.1, and its reserve is 280."""
    return b"year,12,24,36,48\n2021,100,160,180,198\n2022,200,290,360,\n2023,100,150,,\n2024,200,,,"
