"""Work that is too large is refused before it begins, and lack of memory is a plain refusal."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import ssreserve as ssr
from ssreserve.models import estimation, size
from tests.messages import refused


def square(side, seed=0):
    cells = np.random.default_rng(seed).uniform(1, 2, (side, side)).cumsum(axis=1)
    return ssr.Triangle(np.where(np.add.outer(range(side), range(side)) < side, cells, np.nan))


@pytest.fixture
def nothing_is_built(monkeypatch):
    monkeypatch.setattr(estimation, "assemble", None)
    monkeypatch.setattr("ssreserve.models.method.solve_book", None)
    monkeypatch.setattr(size, "_memory_limits", lambda: ())


@pytest.mark.usefixtures("nothing_is_built")
@pytest.mark.parametrize(
    ("claims", "model", "remedy"),
    [
        (lambda: square(720), "auto", "coarser `grain`"),
        (lambda: square(720), "development", '`model="mack"`'),
        (lambda: [square(10, seed) for seed in range(50)], ssr.Stacked("auto"), "batch"),
        (lambda: ssr.Book(square(300), case=square(300, 1)), "auto", "coarser `grain`"),
    ],
)
def test_too_large_a_fit_is_refused_with_its_remedy(claims, model, remedy):
    with pytest.raises(ssr.ReservingError, match="limits are 10 minutes and 8 GB") as refusal:
        ssr.fit(claims(), model)
    assert (refusal.value.reason, remedy in refusal.value.remedy) == ("too_large", True)


@pytest.mark.usefixtures("nothing_is_built")
def test_mack_is_no_remedy_where_it_could_not_draw():
    with pytest.raises(ssr.ReservingError, match="1,500 origins") as refusal:
        ssr.fit(square(1500))
    assert refusal.value.remedy == "Use a coarser `grain`."


def test_a_larger_sample_than_usual_is_judged_again(monkeypatch):
    triangle = square(10)  # which is small enough for 128 members
    monkeypatch.setattr(size, "_MOST_BYTES", size.cost([triangle], 64).bytes)
    with refused("model_too_large"):
        ssr.fit(triangle)


@pytest.mark.parametrize(
    ("side", "lines", "correlations"), [(240, 1, 0), (360, 1, 0), (240, 2, 1), (10, 20, 190)]
)
def test_twenty_years_of_months_or_twenty_lines_are_within_the_limits(side, lines, correlations):
    seconds, memory = size.cost([square(side)] * lines, size.USUAL_MEMBERS, correlations)
    assert seconds < size._MOST_SECONDS
    assert memory < size._MOST_BYTES


@pytest.mark.parametrize("platform", ["win32", sys.platform])
def test_free_memory_is_heeded(platform, monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=60e6))
    monkeypatch.setattr(size, "sys", SimpleNamespace(platform=platform, modules=sys.modules))
    with refused("model_too_large", "0.06 GB"):
        ssr.fit(square(120))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has control groups")
def test_a_containers_limit_is_heeded(tmp_path, monkeypatch):
    (tmp_path / "none").write_text("max\n")
    (tmp_path / "limit").write_text("200000000\n")
    monkeypatch.setattr(size, "_CONTAINER", [tmp_path / x for x in ("none", "absent", "limit")])
    with refused("model_too_large"):
        ssr.fit(square(120))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_cap_on_memory_is_heeded():
    script = """
import pathlib, resource, numpy as np, scipy.linalg, ssreserve as ssr
cells = np.random.default_rng(0).uniform(1, 2, (240, 240)).cumsum(axis=1)
large = ssr.Triangle(np.where(np.add.outer(range(240), range(240)) < 240, cells, np.nan))
small = ssr.fit(ssr.load_example("afg"), "mack").forecast()
mapped = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 300_000_000,) * 2)
for work in (lambda: ssr.fit(large), lambda: small.simulate(10_000_000)):
    try:
        work()
    except ssr.ReservingError as refusal:
        print(refusal.reason, refusal.problem)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    before, during = done.stdout.splitlines()
    assert before.endswith("the 0.3 GB that this process may still use.")
    assert during == "too_large There is not enough memory."
