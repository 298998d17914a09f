"""Stages of long work: on a terminal, from another thread, and cancelled."""

import io
import sys
import threading

import pytest

import ssreserve as ssr
from ssreserve.cli import output
from ssreserve.display import progress
from ssreserve.display.progress import Cancelled, Monitor, progress_bar

AFG = ssr.load_example("afg")
WIPE = "\x1b[2K"  # erases the line


@pytest.fixture(autouse=True)
def ordinary_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.is_terminal, self.drawn = is_terminal, threading.Event()

    def isatty(self):
        return self.is_terminal

    def write(self, text):
        if "Fitting" in text:
            self.drawn.set()
        return super().write(text)


class CancelsAt(Monitor):
    """As a user would, on seeing a stage."""

    def __init__(self, label):
        self.label = label
        super().__init__()

    def __setattr__(self, name, value):
        super().__setattr__(name, value)
        if name == "stages" and self.label in [stage.label for stage in value]:
            self.cancel()


def test_a_terminal_shows_the_stages_until_they_end(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal=True))
    monkeypatch.setattr(progress, "_DELAY", 0.01)
    with progress_bar("Gathering", 4) as advance:
        advance(1)
        with progress_bar("Fitting"):
            assert screen.drawn.wait(30)
    assert "Gathering 25%: Fitting" in screen.getvalue()
    assert screen.getvalue().endswith(WIPE)


def test_a_command_shows_work_of_any_kind_until_its_first_line(monkeypatch):
    screen = Screen(is_terminal=True)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(sys, "stdout", screen)
    monkeypatch.setattr(progress, "_DELAY", 0.01)
    with output.progress_until_output("fitting"):
        assert screen.drawn.wait(30)
        output.say("The result")
    assert screen.getvalue().endswith(WIPE + "The result\n")


@pytest.mark.parametrize(("is_terminal", "shown"), [(False, True), (True, False)])
def test_nothing_is_drawn_in_a_file_or_when_not_wanted(monkeypatch, is_terminal, shown):
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal))
    monkeypatch.setattr(progress, "_DELAY", 0.0)
    with progress_bar("Gathering", shown=shown):
        ssr.fit(AFG)
    assert screen.getvalue() == ""


def test_another_thread_can_read_the_stages_and_cancel():
    monitor, begun, outcome = Monitor(), threading.Event(), []

    @progress_bar("Fitting for ever")
    def without_end():
        begun.set()
        while True:
            ssr.fit(AFG)

    def work():
        with pytest.raises(Cancelled), monitor.following():
            without_end()
        outcome.append("cancelled")

    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    assert begun.wait(30)
    assert monitor.stages[0].label == "Fitting for ever"
    assert ssr.fit(AFG, "mack").forecast()  # this thread's work is its own
    monitor.cancel()
    worker.join(30)
    assert (outcome, monitor.stages) == (["cancelled"], ())


@pytest.mark.parametrize("stage", ["Filtering", "Amounts", "Simulating"])
def test_a_cancelled_forecast_can_be_asked_for_again(stage):
    fit = ssr.fit(AFG, "calendar")
    with pytest.raises(Cancelled), CancelsAt(stage).following():
        fit.forecast().quantiles(draws=100)
    fresh = ssr.fit(AFG, "calendar").forecast()
    assert fit.forecast().quantiles(draws=100).equals(fresh.quantiles(draws=100))


def test_a_cancelled_batch_is_not_a_refused_segment():
    with pytest.raises(Cancelled), CancelsAt("Fitting").following():
        ssr.batch({"afg": AFG}, "mack", workers=1)


def test_a_cancelled_report_leaves_no_file(tmp_path):
    with pytest.raises(Cancelled), CancelsAt("Fitting").following():
        ssr.write_report(AFG, tmp_path / "report.html", "mack")
    assert list(tmp_path.iterdir()) == []
