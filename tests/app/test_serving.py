"""Long work, and starting and stopping."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.request import ProxyHandler, build_opener

import pytest

import ssreserve as ssr
from ssreserve.app import edits, figures, opening, pages
from ssreserve.app.documents import Document
from ssreserve.app.serving import started


@pytest.fixture
def afg(app):
    app.open(ssr.Review(example="afg", model="mack", draws=1000))
    return app


def test_a_long_step_shows_its_progress_and_can_be_cancelled(afg, endless, monkeypatch):
    monkeypatch.setattr(figures, "description_of", endless)
    monkeypatch.setattr("ssreserve.display.progress._DELAY", 0)
    with ThreadPoolExecutor() as tab:
        slow = tab.submit(afg.attempt, "set", key="tail", value="1.05")
        assert endless.begun.wait(60)
        assert afg.ask("/progress") == {"words": "Toiling 25%", "share": 0.25}
        afg.ask("/cancel", b"")
        assert slow.result() == {"cancelled": True}
    monkeypatch.undo()
    assert (afg.reserve(), len(afg.bench.steps)) == (52135, 1)
    afg.do("set", key="tail", value="1.05")
    assert afg.reserve() > 52135


def test_data_whose_first_fit_is_cancelled_can_be_read_again(app, endless, monkeypatch):
    with monkeypatch.context() as slow:
        slow.setattr(figures, "description_of", endless)
        review = ssr.Review(example="afg", model="mack", draws=1000)
        app.server.site.worker.submit(lambda: app.open(review))
        assert endless.begun.wait(60)
        app.ask("/cancel", b"")
        assert "was cancelled" in app.page()
    app.do("retry")
    assert app.reserve() == 52135


def test_a_slow_panel_gives_way_to_a_newer_edit(afg, endless, monkeypatch):
    monkeypatch.setitem(pages._OF_BLOCKS, "comparison", endless)
    with ThreadPoolExecutor() as tab:
        slow = tab.submit(afg.ask, "/panel", name="comparison")
        assert endless.begun.wait(60)
        afg.do("set", key="tail", value="1.05")
        assert slow.result() == {"cancelled": True}


def test_ctrl_c_asks_first_only_if_work_is_unsaved_and_uploads_are_removed(tmp_path, paid, capsys):
    with started(None, tmp_path) as server:
        bench = server.site.bench
        upload = bench.folder.scratch_file("paid.csv")
        upload.write_bytes(paid)
        opening.start(bench, ssr.Review(upload, model="mack", draws=1000), Document(tmp_path))
        server.handle_exit(signal.SIGINT, None)
        assert (server.should_exit, "not saved" in capsys.readouterr().err) == (False, True)
        edits.perform(bench, {"action": "set", "key": "tail", "value": "1.1"})
        server.handle_exit(signal.SIGINT, None)
        assert not server.should_exit
        server.handle_exit(signal.SIGINT, None)
        assert server.should_exit
    assert not upload.exists()
    with started(None, tmp_path) as other:
        other.handle_exit(signal.SIGINT, None)
        assert other.should_exit
    assert other.address.partition("token=")[2] != server.address.partition("token=")[2]


def test_a_missing_file_or_a_port_in_use_is_refused_in_the_terminal(run, app):
    result = run("app", "absent.csv", "--no-browser")
    assert (result.code, result.out, "no file 'absent.csv'" in result.err) == (2, "", True)
    result = run("app", "--port", app.port, "--no-browser")
    assert (result.code, result.out, "leave out --port" in result.err) == (2, "", True)


def test_the_command_prints_its_address_first_and_stops_cleanly(tmp_path):
    command = [sys.executable, "-m", "ssreserve", "app", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            with build_opener(ProxyHandler({})).open(address, timeout=60) as page:
                assert b"<title>ssreserve</title>" in page.read()
        finally:
            process.terminate()
        assert (process.wait(60), process.stdout.read()) == (0, "")
