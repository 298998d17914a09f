"""Workers, faults and checkpoints."""

import json
import logging
import shutil
import threading
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import ssreserve as ssr
from ssreserve.wording import phrase
from tests.batching.books import QUICK, Moody, book, named
from tests.messages import as_printed, refused

LOOPBACK = {
    "threads_per_worker": 2,
    "processes": False,
    "protocol": "tcp://",
    "host": "127.0.0.1",
    "dashboard_address": None,
    # With no dashboard, the scheduler still serves its health pages somewhere.
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


def test_an_exception_is_a_row_that_blames_the_program(tmp_path):
    (tmp_path / "s1").write_text("fail")
    model, path = Moody(str(tmp_path)), tmp_path / "run.jsonl"
    result = ssr.batch(named(3), model, checkpoint=path, **QUICK)
    assert list(result.summary()["reason_code"]) == ["", "program_fault", ""]
    assert "ZeroDivisionError in books.py" in result.summary().loc["s1", "reason"]
    assert "The program itself failed on s1." in result.warnings
    (tmp_path / "s1").unlink()
    model.fitted()
    assert not ssr.batch(named(3), model, checkpoint=path, **QUICK).warnings
    assert model.fitted() == ["s1"]


def test_workers_agree_with_one_process_and_outlive_a_loss(tmp_path):
    triangles, model = named(4), Moody(str(tmp_path))
    expected = ssr.batch(triangles, model, draws=300, workers=1).to_dict()["segments"]
    (tmp_path / "s3").write_text("die")
    found = ssr.batch(triangles, model, draws=300, workers=2).to_dict()["segments"]
    assert found[:3] == expected[:3]
    assert found[3]["reason_code"] == "program_fault"
    assert "died twice" in found[3]["reason"]


def test_a_dask_cluster_agrees_by_client_and_by_address():
    from distributed import Client, LocalCluster

    expected = ssr.batch(named(3), draws=300, workers=1).to_dict()
    with LocalCluster(n_workers=2, **LOOPBACK) as cluster, Client(cluster) as client:
        assert ssr.batch(named(3), draws=300, dask=client).to_dict() == expected
        assert ssr.batch(named(3), draws=300, dask=cluster.scheduler_address).to_dict() == expected
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 6
    with pytest.raises(ssr.ReservingError, match="closed"):
        ssr.batch(named(1), dask=client)


def test_a_parcel_that_dask_fails_on_loses_only_its_culprit(monkeypatch):
    from distributed import Client, LocalCluster

    from ssreserve.batching import executors

    def failing(task, position, triangle, forecast=executors.forecast_job):
        return 1 / 0 if position == 5 else forecast(task, position, triangle)

    triangles = {f"s{k}": ssr.load_example("afg") for k in range(32)}
    monkeypatch.setattr(executors, "forecast_job", failing)
    settings = LOOPBACK | {"n_workers": 1, "threads_per_worker": 1}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        table = ssr.batch(triangles, "mack", levels=(), dask=client).summary()
    assert list(table.index[table["status"] != "ok"]) == ["s5"]
    assert len(table) == 32


def test_a_cluster_without_workers_says_that_it_waits(caplog):
    from distributed import Client, LocalCluster

    class Scaling(logging.Handler):
        def emit(self, record):
            cluster.scale(1)

    logger, handler = logging.getLogger("ssreserve"), Scaling()
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster, Client(cluster) as client:
        logger.addHandler(handler)
        # So that a run that says nothing fails, and does not hang.
        (fallback := threading.Timer(30, cluster.scale, [1])).start()
        result = ssr.batch(named(1), "mack", levels=(), dask=client)
        fallback.cancel()
        logger.removeHandler(handler)
    assert "has no workers" in caplog.text
    assert list(result.summary()["status"]) == ["ok"]


def test_a_segment_has_one_blas_thread_and_the_callers_are_restored():
    seen = []

    def threads():
        return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}

    class Watching:
        name = "mack"

        def fit(self, triangle):
            seen.append(threads())
            return ssr.Mack().fit(triangle)

    ssr.batch(named(1), Watching(), **QUICK)
    with threadpool_limits(2):
        before = threads()
        ssr.batch(named(1), Watching(), **QUICK)
        assert threads() == before
    assert seen == [{1}, {1}]


def test_an_interrupted_run_costs_only_what_was_unfinished(tmp_path):
    triangles, model, path = named(4), Moody(str(tmp_path)), tmp_path / "run.jsonl"
    options = {"draws": 200, "workers": 1}
    expected = ssr.batch(triangles, model, **options).to_dict()["segments"]
    (tmp_path / "s2").write_text("interrupt")
    with pytest.raises(KeyboardInterrupt):
        ssr.batch(triangles, model, checkpoint=path, **options)
    (tmp_path / "s2").unlink()
    whole = path.read_bytes()
    altered = whole.replace(b'"reserve":', b'"reserve":1', 1)
    for contents, refitted in [
        (whole, ["s2", "s3"]),
        (whole[:-1], ["s2", "s3"]),
        (whole[:-40], ["s1", "s2", "s3"]),
        (whole + b"\0\xff\0", ["s2", "s3"]),
        (altered, ["s0", "s2", "s3"]),
    ]:
        path.write_bytes(contents)
        model.fitted()
        for wanted in (refitted, []):
            resumed = ssr.batch(triangles, model, checkpoint=path, **options)
            assert model.fitted() == wanted
            assert resumed.to_dict()["segments"] == expected


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model": ssr.Mack(tail=1.05)}, "other options: tail"),
        ({"seed": 1}, "other options: seed"),
        ({"levels": 0.9}, "other options: levels"),
        ({"source": book(3)}, "other data"),
        ({"source": book(2).assign(paid=book(2)["paid"] + 1)}, "other data"),
        ({"adjust": lambda triangle: triangle.exclude(keep_last=2)}, "other data"),
    ],
)
def test_a_checkpoint_is_not_mixed_with_another_run(tmp_path, changes, words):
    path = tmp_path / "run.jsonl"
    run = {"source": book(2), "model": "mack", "segment": "line", "checkpoint": path, **QUICK}
    ssr.batch(**run)
    before = path.read_bytes()
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.batch(**run | changes)
    assert path.read_bytes() == before


def test_a_checkpoint_is_written_over_nothing(tmp_path):
    data, other, newer = (tmp_path / name for name in ("data.csv", "other.txt", "newer.jsonl"))
    book(1).to_csv(data, index=False)
    other.write_text("Minutes\n")
    newer.write_text(json.dumps({"format": "ssreserve-batch", "format_version": 3}) + "\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for source, path, words in [
        (data, data, "is an input"),
        ({"a": data}, data, "is an input"),
        (data, other, "not a batch's checkpoint"),
        (data, newer, "format version 3"),
        (tmp_path, tmp_path / "new.jsonl", "one of the inputs"),
    ]:
        with pytest.raises(ssr.ReservingError, match=words):
            ssr.batch(source, "mack", segment="line", checkpoint=path, **QUICK)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_checkpoint_of_format_1_still_resumes(tmp_path, monkeypatch):
    """The stored file is never to be made again: it stands for those that users hold."""
    path = shutil.copy(Path(__file__).with_name("format_1.jsonl"), tmp_path)
    monkeypatch.setattr("ssreserve.batching.result.__version__", "99")
    triangles = {name: ssr.load_example(name) for name in ("afg", "taylor-ashe")}
    result = ssr.batch(triangles, "mack", levels=0.75, draws=1000, checkpoint=path, workers=1)
    assert result.assumptions == ("Segments taken from the checkpoint: 1.",)
    assert "This is ssreserve 99, but a checkpoint" in result.warnings[-1]
    assert list(result.summary()["se"].round()) == [26_909, 2_447_095]  # Mack (1993, 1994)


@pytest.mark.parametrize("model", ["auto", "auto-1", ssr.Model("auto")])
def test_a_checkpoint_begun_under_the_first_auto_goes_on_under_it(tmp_path, model):
    """The release that had only that `auto` wrote this one, and was stopped after one segment."""
    path = shutil.copy(Path(__file__).with_name("format_1_auto.jsonl"), tmp_path)
    triangles = {name: ssr.load_example(name) for name in ("afg", "taylor-ashe")}
    options = {"levels": 0.75, "draws": 1000, "checkpoint": path, "workers": 1}
    result = ssr.batch(triangles, model, **options)
    assert result.model == "auto-1"
    assert result.assumptions == ("Segments taken from the checkpoint: 1.",)
    assert any("begun when auto was auto-1" in x for x in result.warnings) == (model != "auto-1")
    assert list(result.summary()["reserve"].round()) == [57_563, 20_202_796]
    for other, changes in [("auto-2", {}), (model, {"tail": 1.05})]:
        with refused("checkpoint_of_other_options"):
            ssr.batch(triangles, other, **options, **changes)


def test_a_checkpoint_of_the_second_auto_made_in_python_resumes(tmp_path):
    """The release that had its versions in code wrote this one."""
    path = shutil.copy(Path(__file__).with_name("format_1_auto_2.jsonl"), tmp_path)
    triangles, model = {"afg": ssr.load_example("afg")}, ssr.Model("auto", tail=1.05)
    result = ssr.batch(triangles, model, levels=0.75, draws=1000, checkpoint=path, workers=1)
    assert "Segments taken from the checkpoint: 1." in result.assumptions


def test_another_releases_row_is_made_again_if_its_data_have_a_gap(tmp_path, monkeypatch):
    whole, path = ssr.load_example("taylor-ashe"), tmp_path / "run.jsonl"
    frame = whole.to_frame()
    frame.iloc[2, 3] = float("nan")
    triangles = {"whole": whole, "gap": ssr.Triangle(frame)}
    with monkeypatch.context() as earlier:
        earlier.setattr("ssreserve.batching.task.__version__", "0.0")
        ssr.batch(triangles, "mack", checkpoint=path, **QUICK)
    for count in (1, 2):
        result = ssr.batch(triangles, "mack", checkpoint=path, **QUICK)
        assert result.assumptions == (f"Segments taken from the checkpoint: {count}.",)


def test_a_checkpoint_of_books_in_format_1_still_resumes(tmp_path):
    """Nor is this one to be made again."""
    path = shutil.copy(Path(__file__).with_name("format_1_books.jsonl"), tmp_path)
    books = {"fire": ssr.load_example("quarg-mack")}
    result = ssr.batch(books, "munich", levels=0.75, draws=1000, checkpoint=path, workers=1)
    assert result.assumptions == ("Segments taken from the checkpoint: 1.",)
    figures = result.summary().loc["fire", ["ultimate", "case"]]
    assert list(figures) == pytest.approx([32_121.5, 4_169], abs=0.05)


@pytest.mark.parametrize("model", ["auto", "development+calendar", "odp"])
def test_any_kind_of_model_can_be_recorded(tmp_path, model):
    for _ in range(2):
        result = ssr.batch(named(1), model, checkpoint=tmp_path / "run.jsonl", **QUICK)
    assert result.assumptions[0] == "Segments taken from the checkpoint: 1."


def test_keywords_reach_the_model_and_the_exclusions():
    whole = ssr.load_example("afg")
    late = ssr.Triangle(whole.to_frame().iloc[3:, :7])
    options = {"tail": 1.05, "origins": [1982], "keep_last": 4, "as_of": 1989, "levels": ()}
    result = ssr.batch({"whole": whole, "late": late}, "mack", **options)
    for name, triangle in (
        ("whole", whole.as_of(1989).exclude(origins=[1982], keep_last=4)),
        ("late", late.as_of(1989).exclude(keep_last=4)),
    ):
        alone = ssr.Mack(tail=1.05).fit(triangle).forecast().summary().loc["total", "reserve"]
        assert result.summary().loc[name, "reserve"] == pytest.approx(alone)
    with pytest.raises(ssr.ReservingError, match="In every segment: There is no origin '1970'"):
        ssr.batch({"whole": whole, "late": late}, "mack", origins=[1970])


def test_workers_word_their_messages_as_the_caller_does():
    class Refusing:
        name = "refusing"

        def fit(self, triangle):
            raise ssr.ReservingError("cannot_fit", "It cannot.", phrase("Pass `tail_se`."))

    triangles = dict.fromkeys("ab", ssr.load_example("afg"))
    reasons = ssr.batch(triangles, Refusing(), workers=2).summary()["reason"]
    assert list(reasons) == ["It cannot. Pass `tail_se`."] * 2
    assert as_printed(list(reasons), "batch") == ["It cannot. Pass --tail-se."] * 2
