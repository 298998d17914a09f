"""The usual waits, speed beside the peers, and growth: python tests/benchmarks/speed.py [--quick]

docs/performance.md has the method.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import itertools
import json
import platform
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager, suppress
from importlib.metadata import version
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import ssreserve as ssr

DRAWS = 10_000
SEEDS = itertools.count(1)
BRIEF = 50  # turns at work that takes milliseconds, which a moment's load would swamp
COLUMNS = {"origin": "AccidentYear", "development": "DevelopmentLag", "value": "CumPaidLoss"}
PEER_SCRIPT = (
    "import chainladder as cl; print(cl.MackChainladder().fit(cl.load_sample('raa')).summary_)"
)


def simulated(size, seed=0):
    """A triangle from the calendar model, whose pattern is stretched to its size."""
    rng = np.random.default_rng([size, seed])
    ages = np.arange(size)
    means = np.append(8.0, 9 / size * np.exp(-5 * ages[1:] / size))
    sigmas = np.append(0.2, 0.15 * means[1:])
    diagonals = np.add.outer(ages, ages)
    walk = np.append(0, np.cumsum(rng.normal(0, 1.5 / np.sqrt(size), 2 * size)))
    logs = means + sigmas * (rng.normal(size=(size, size)) + walk[diagonals] * (ages > 0))
    return ssr.Triangle(np.where(diagonals < size, np.exp(np.cumsum(logs, axis=1)), np.nan))


def monthly(size):
    """The same amounts, by months that end in 2025."""
    origins = pd.period_range(end="2025-12", periods=size, freq="M").astype(str).rename("origin")
    frame = pd.DataFrame(simulated(size).cumulative, origins, range(1, size + 1))
    return ssr.read_triangle(frame)


def simulated_book(size, seed=0):
    """Case reserves that are a noisy 70% of what the pattern has still to pay."""
    paid, rng = simulated(size, seed), np.random.default_rng([size, seed, 1])
    to_come = np.cumsum(9 / size * np.exp(-5 * np.arange(size, 0, -1) / size))[::-1]
    case = 0.7 * paid.cumulative * np.expm1(to_come) * rng.lognormal(0, 0.1, paid.shape)
    return ssr.Book(paid, ssr.Triangle(paid.cumulative + case))


def quarterly_book(size):
    """The same amounts, by quarters."""
    book, grains = simulated_book(size), {"origin_grain": "quarter", "development_grain": "quarter"}
    return ssr.Book(*(ssr.Triangle(x.cumulative, **grains) for x in (book.paid, book.incurred)))


def processor_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def best(*works, repeats=5, patience=20.0, clock=processor_seconds):
    """Each work's least time, and its result. They take turns, so share any load."""
    least, spent, results = [np.inf] * len(works), [0.0] * len(works), [None] * len(works)
    for _ in range(repeats):
        for k, work in enumerate(works):
            if spent[k] < patience:
                start = clock()
                results[k] = work()
                seconds = clock() - start
                least[k], spent[k] = min(least[k], seconds), spent[k] + seconds
    return least, results


def require_close(what, ours, theirs, tolerance):
    if not np.max(np.abs(np.subtract(ours, theirs))) <= tolerance:
        raise SystemExit(f"The work is not the same. {what}: {ours} against {theirs}.")


def row(work, ours, theirs):
    print(f"| {work} | {ours:.3g} | {theirs:.3g} | {theirs / ours:.3g} |", flush=True)


def calendar_times(size):
    """Ours, statsmodels', and the two maxima."""
    from calendar_peer import CalendarModel

    triangle = simulated(size)
    (ours, theirs), (fit, (peer, optimum)) = best(
        lambda: ssr.fit(triangle, "calendar", "reml"),
        lambda: CalendarModel.fitted(triangle.cumulative),
        repeats=BRIEF if size <= 10 else 5,
    )
    require_close("The likelihood at our estimate", fit.loglik, peer.loglike_of(fit), 1e-6)
    require_close("The maximum", fit.loglik, peer.loglike(optimum), 0.01)
    return ours, theirs, fit.loglik, peer.loglike(optimum)


def calendar_row(size):
    ours, theirs, our_maximum, their_maximum = calendar_times(size)
    row(f"Calendar model by REML, {size} × {size}", ours, theirs)
    return f"n = {size}: ours {our_maximum:.4f}, statsmodels {their_maximum:.4f}"


def mack_row(cl):
    afg, raa = ssr.load_example("afg"), cl.load_sample("raa")

    def peer():
        fit = cl.MackChainladder().fit(
            cl.Development(sigma_interpolation="mack").fit_transform(raa)
        )
        return fit.summary_, fit.total_mack_std_err_

    (ours, theirs), (table, (_, se)) = best(
        lambda: ssr.fit(afg, "mack").forecast().summary(), peer, repeats=BRIEF
    )
    require_close("Mack's error", table["se"].iloc[-1], se.to_numpy().item(), 0.01)
    row("Mack with its table, 10 × 10", ours, theirs)


def draws_of(triangle, model, draws=DRAWS):
    """With a new seed each time, as the normals of a seed that comes again are not made again."""
    return ssr.fit(triangle, model).forecast().simulate(draws, seed=next(SEEDS)).total


def peer_bootstrap(cl):
    genins = cl.load_sample("genins")

    def totals():
        samples = cl.BootstrapODPSample(n_sims=DRAWS, random_state=1).fit_transform(genins)
        return cl.Chainladder().fit(samples).ibnr_.sum("origin").values.ravel()

    return totals


def bootstrap_rows(cl):
    ashe = ssr.load_example("taylor-ashe")
    (odp, auto, theirs), (ours, _, peers) = best(
        lambda: draws_of(ashe, "odp"), lambda: draws_of(ashe, "auto"), peer_bootstrap(cl)
    )
    for moment in (np.mean, np.std):
        require_close(f"The ratio of {moment.__name__}s", moment(ours) / moment(peers), 1, 0.05)
    row("ODP bootstrap with 10,000 draws, 10 × 10", odp, theirs)
    row("`auto` with 10,000 draws, 10 × 10", auto, theirs)


def clrd():
    return pd.read_csv(files("chainladder") / "utils" / "data" / "clrd.csv")


def portfolio_row(cl):
    frame = clrd()
    triangles = {
        f"{code} {line}": ssr.read_triangle(rows, cumulative=True, **COLUMNS)
        for (code, line), rows in frame.groupby(["GRCODE", "LOB"])
    }
    peers = cl.Triangle(
        frame, "AccidentYear", "DevelopmentYear", "CumPaidLoss", ["GRCODE", "LOB"], cumulative=True
    )

    def peer():
        fit = cl.MackChainladder().fit(peers)
        return fit.ibnr_.sum("origin").values.ravel(), fit.total_mack_std_err_

    def each():
        forecasts = []
        for triangle in triangles.values():
            with suppress(ssr.ReservingError):
                forecasts.append(ssr.fit(triangle, "mack").forecast())
        return forecasts

    def batched():
        return ssr.batch(triangles, "mack", levels=(), workers=1, progress=False).summary()

    (looped, ours, theirs), (_, table, (reserves, _)) = best(each, batched, peer)
    # The two treat zeros differently.
    positive = np.array([np.nanmin(triangle.cumulative) > 0 for triangle in triangles.values()])
    require_close(
        "The reserves", table["reserve"][positive], np.nan_to_num(reserves[positive]), 1e-4
    )
    row(f"Mack on the {len(triangles)} paid triangles of `clrd`, by `batch`", ours, theirs)
    row("The same by a loop over `fit`", looped, theirs)


def python(*arguments, env=None):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=env)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


@contextmanager
def compiled():
    """An installed package has its bytecode, but a checkout need not. The first run writes it."""
    with tempfile.TemporaryDirectory() as cache:
        yield os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}


def process_row():
    with compiled() as env:
        (ours, theirs), _ = best(
            lambda: python("-m", "ssreserve", "forecast", "--example", "afg", env=env),
            lambda: python("-c", PEER_SCRIPT, env=env),
            patience=60,
        )
    row("`ssreserve forecast --example afg`, whole process", ours, theirs)


def peers_table(quick):
    import chainladder as cl

    print("| Work | ssreserve, s | Peer, s | Times as fast |\n|---|--:|--:|--:|")
    maxima = [calendar_row(size) for size in (10, 40, 120)[: 3 - quick]]
    mack_row(cl)
    bootstrap_rows(cl)
    portfolio_row(cl)
    process_row()
    print("\nThe calendar model's maximum log-likelihood:", "; ".join(maxima))


def book_changes():
    """What follows a click on a stored review of a 10 × 10 book: a table, and its quantiles."""
    review = ssr.Review(example="workers-comp")
    fitted = review.fit()

    def shown(forecast):
        return forecast.summary(), forecast.quantiles()

    excluding = review.change(cells=[(1990, 12)])
    selecting = review.change(select=[{"origins": "1997", "method": "capecod", "reason": "Young"}])
    stressing = review.change(stress={"sigma_scale": {"2": 1.2}})
    return {
        "exclusion": lambda: shown(excluding.forecast()),
        "selection": lambda: shown(selecting.forecast()),
        "σ_j": lambda: shown(stressing.stress(fitted).stressed),
    }


def workers_times(source, **options):
    """A batch on one plain worker, on two, and on two of Dask's, once they have started."""
    from distributed import Client, LocalCluster

    def run(**where):
        return ssr.batch(source, progress=False, **options, **where).summary()

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    own_settings = patch.dict(os.environ)  # or Dask's would reach the later tables' processes
    with own_settings, LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        (one,), (alone,) = best(lambda: run(workers=1), repeats=1, clock=time.perf_counter)
        works = (lambda: run(workers=2)), (lambda: run(dask=client))
        times, tables = best(*works, repeats=2, patience=60, clock=time.perf_counter)
    if not all(alone.equals(table) for table in tables):
        raise SystemExit("The workers' figures are not those of one process.")
    return one, *times


def workers_table(quick):
    """By the wall clock, on `clrd`'s workers' compensation."""
    frame = clrd().query("LOB == 'wkcomp'")
    frame = frame.assign(incurred=frame["IncurLoss"] - frame["BulkLoss"])
    third = frame[frame.groupby("GRCODE").ngroup() % 3 == 0]
    sides = COLUMNS | {"value": None, "paid": "CumPaidLoss", "incurred": "incurred"}
    reviews = [
        ssr.Review(example="workers-comp", cells=[(origin, age)])
        for origin in range(1988, 1994)
        for age in (12, 24, 36, 48)
    ]
    cases = {
        "132 triangles": lambda: workers_times(frame, segment="GRCODE", **COLUMNS),
        "44 books": lambda: workers_times(third, segment="GRCODE", **sides),
        "24 reviews": lambda: workers_times(reviews),
    }
    print("| Batch | One worker, s | Two, s | Two of Dask's, s | Dask over plain |")
    print("|---|--:|--:|--:|--:|")
    for name, case in list(cases.items())[quick:]:
        one, two, dask = case()
        print(f"| {name} | {one:.3g} | {two:.3g} | {dask:.3g} | {dask / two:.2f} |", flush=True)


def waits_table(quick):
    """The jobs that people wait for, by the wall clock, in units of the peer's bootstrap."""
    import chainladder as cl

    (unit,), _ = best(peer_bootstrap(cl), clock=time.perf_counter)
    print(f"The unit is {unit:.3g} s.\n\n| Job | Seconds | Units | Target |\n|---|--:|--:|--:|")

    def show(job, seconds, target=""):
        print(f"| {job} | {seconds:.3g} | {seconds / unit:.2f} | {target} |", flush=True)

    def wait(job, work, target="", repeats=3):
        (seconds,), _ = best(work, repeats=repeats, patience=60, clock=time.perf_counter)
        show(job, seconds, target)

    with compiled() as env, tempfile.TemporaryDirectory() as folder:

        def command(*words):
            return lambda: python("-m", "ssreserve", *words, env=env)

        wait("`ssreserve --help`, whole process", command("--help"), 0.6, repeats=5)
        report = command("report", "--example", "taylor-ashe", "-o", Path(folder, "r.html"))
        wait("`ssreserve report --example taylor-ashe`, whole process", report, 8)
        report = command("report", "--example", "workers-comp", "-o", Path(folder, "r.html"))
        wait("`ssreserve report --example workers-comp`, whole process", report, 5)
        for change, work in book_changes().items():
            wait(f"A changed {change} on a 10 × 10 book, to its quantiles", work, 0.5, repeats=5)
        if shutil.which("chromium") and find_spec("playwright"):
            for click, seconds in json.loads(
                python("-m", "tests.benchmarks.workbench", env=env)
            ).items():
                show(f"{click} in the browser, to its range", seconds, 1)
        book = quarterly_book(40)
        (seconds,), _ = best(lambda: draws_of(book, "auto"))
        show("`auto` with 10,000 draws, 40 × 40 quarterly book", seconds, 1.2)
        for size, target in [(120, 7), (240, 60)][: 2 - quick]:
            seconds, megabytes = apart("auto", size, 1, DRAWS)
            show(
                f"`auto` with 10,000 draws, {size} × {size} monthly, in {megabytes:.0f} MB",
                seconds,
                target,
            )
        frame, path = clrd(), Path(folder, "wkcomp.csv")
        frame[frame["LOB"] == "wkcomp"].to_csv(path, index=False)
        flags = [f"--{name}={column}" for name, column in COLUMNS.items()]
        batch = command("batch", path, "--segment=GRCODE", *flags)
        wait("`ssreserve batch` on `clrd`'s 132 workers' compensation triangles", batch, 12, 2)
    ours, theirs, *_ = calendar_times(10)
    print(
        f"\nThe calendar model by REML, 10 × 10, is {theirs / ours:.2f} times as fast as", end=" "
    )
    print("statsmodels. The target is 2.")


def company_file(folder, lines):
    """Simulated books of 10 × 10, as the segments of one file, each with its own saved review."""
    books = {f"line {k}": simulated_book(10, k) for k in range(lines)}
    cells = {
        name: pd.DataFrame({x: book.side(x).to_frame().stack() for x in ("paid", "incurred")})
        for name, book in books.items()
    }
    data = Path(folder, f"{lines}.csv")
    pd.concat(cells, names=["line"]).dropna().round(2).to_csv(data)
    return ssr.Review(data).split("line").save(data.with_suffix(".toml")).path


def watched(arguments, env, others=()):
    """A command's seconds, output, and peak megabytes with its workers and any `others`."""
    import psutil

    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as output:
        command = psutil.Popen([sys.executable, *map(str, arguments)], stdout=output, env=env)
        while command.poll() is None:
            with suppress(psutil.Error):
                family = (command, *command.children(recursive=True), *map(psutil.Process, others))
                peak = max(peak, sum(x.memory_info().rss for x in family))
            time.sleep(0.05)
        if command.returncode:
            raise SystemExit("The command failed.")
        output.seek(0)
        return time.perf_counter() - start, output.read(), peak / 2**20


def company_table(quick):
    """`ssreserve forecast company.toml`, whole process, from the files to the quantiles."""
    import chainladder as cl
    from distributed import LocalCluster

    (unit,), _ = best(peer_bootstrap(cl), clock=time.perf_counter)
    print(f"The unit is {unit:.3g} s.\n\n| Company | Seconds | Units | Target | MB |")
    print("|---|--:|--:|--:|--:|")
    with compiled() as env, tempfile.TemporaryDirectory() as folder:

        def show(job, file, target, *flags, others=(), repeats=1):
            command = ["-m", "ssreserve", "forecast", file, *flags]
            seconds, output, megabytes = min(watched(command, env, others) for _ in range(repeats))
            figures = f"{seconds:.3g} | {seconds / unit:.1f} | {target} | {megabytes:.0f}"
            print(f"| {job} | {figures} |", flush=True)
            return output

        show("20 books", company_file(folder, 20), 8, repeats=3)
        if quick:
            return
        large = company_file(folder, 200)
        plain = show("200 books, on two workers", large, 80, "--workers", 2)
        local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with patch.dict(os.environ), LocalCluster(n_workers=2, **local) as cluster:
            workers = [worker.pid for worker in cluster.workers.values()]
            address = cluster.scheduler_address
            dask = show("On two of Dask's", large, 80, "--dask", address, others=workers)
        if dask != plain:
            raise SystemExit("Dask's figures are not those of plain workers.")


def apart(*case):
    """Seconds and peak megabytes of a case, in a process of its own."""
    return json.loads(python(__file__, "--case", json.dumps(case)).splitlines()[-1])


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would count the parent's memory too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def run_case(model, *size):
    if isinstance(size[0], str):
        options = {"segment": ["GRCODE", "LOB"], "draws": 1000, "workers": 1, **COLUMNS}
        (seconds,), _ = best(lambda: ssr.batch(size[0], model, **options).summary(), repeats=1)
    elif len(size) == 1:
        book = simulated_book(*size)
        (seconds,), _ = best(lambda: draws_of(book, model), repeats=1)
    else:
        origins, lines, draws = size
        triangles = [simulated(origins, seed) for seed in range(lines)]
        given = triangles if lines > 1 else monthly(origins) if origins > 10 else triangles[0]
        draws_of(simulated(6), model, 10)  # for the imports
        (seconds,), _ = best(lambda: draws_of(given, model, draws), repeats=3, patience=5)
    print(json.dumps([seconds, peak_megabytes()]))


def growth_table(quick):
    models = ("auto", "calendar", "mack", "odp")
    cases = [(n, 1, DRAWS) for n in (12, 24, 60, 120, 240)[: 5 - 2 * quick]]
    cases += [(10, lines, DRAWS) for lines in (2, 5, 10, 20)[: 4 - 2 * quick]]
    cases += [(10, 1, draws) for draws in (100_000, 1_000_000)]
    print("| Origins | Lines | Draws |", " | ".join(f"`{m}`" for m in models), "|")
    print("|--:" * (3 + len(models)) + "|")
    for case in cases:
        # The ODP fits one line, and the correlations of 20 short lines need the priors of `auto`.
        skipped = {"odp": case[1] > 1, "calendar": case[1] > 10}
        cells = [
            "" if skipped.get(model) else "{:.3g} s, {:.0f} MB".format(*apart(model, *case))
            for model in models
        ]
        print("| {} | {} | {:,} |".format(*case), " | ".join(cells), "|", flush=True)


def segments_table(quick):
    frame = clrd()
    print("| Segments | Model | Seconds | ms a segment | MB |\n|--:|---|--:|--:|--:|")
    tenth = frame[frame.groupby(["GRCODE", "LOB"]).ngroup() % 10 == 0]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.csv")
        for model, book in [("mack", frame), ("auto", tenth)][: 2 - quick]:
            for copies in (1, 10):
                codes = (book["GRCODE"] + 100_000 * k for k in range(copies))
                pd.concat([book.assign(GRCODE=code) for code in codes]).to_csv(path, index=False)
                count = copies * book.groupby(["GRCODE", "LOB"]).ngroups
                seconds, megabytes = apart(model, str(path))
                figures = f"{seconds:.3g} | {1000 * seconds / count:.1f} | {megabytes:.0f}"
                print(f"| {count:,} | `{model}` | {figures} |", flush=True)


def books_table(quick):
    """`auto` with 10,000 draws on books, beside their paid triangles alone."""
    frame = clrd()
    frame["incurred"] = frame["IncurLoss"] - frame["BulkLoss"]
    largest = frame.groupby(["GRCODE", "LOB"])["EarnedPremNet"].sum().nlargest(10 if quick else 30)
    real = []
    for key in largest.index:
        cells = frame[(frame["GRCODE"] == key[0]) & (frame["LOB"] == key[1])]
        sides = (
            ssr.Triangle(cells.pivot(index="AccidentYear", columns="DevelopmentLag", values=name))
            for name in ("CumPaidLoss", "incurred")
        )
        real.append(
            ssr.Book(*sides, exposure=cells.groupby("AccidentYear")["EarnedPremNet"].last())
        )
    print("| Books | Seconds a book | Paid alone | Times as long |\n|---|--:|--:|--:|")
    for name, books in [
        ("Simulated, 10 × 10", [simulated_book(10, seed) for seed in range(5)]),
        (f"The {len(real)} largest of `clrd`, 10 × 10", real),
    ]:
        (alone, joint), _ = best(
            lambda books=books: [draws_of(book.paid, "auto") for book in books],
            lambda books=books: [draws_of(book, "auto") for book in books],
            repeats=3,
        )
        figures = f"{joint / len(books):.3g} | {alone / len(books):.3g} | {joint / alone:.2f}"
        print(f"| {name} | {figures} |", flush=True)
    print("| Simulated, 40 × 40 | {:.3g} s, {:.0f} MB | | |".format(*apart("auto", 40)))


TABLES = {
    "waits": waits_table,
    "workers": workers_table,
    "peers": peers_table,
    "company": company_table,
    "growth": growth_table,
    "segments": segments_table,
    "books": books_table,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="skip the longest cases")
    parser.add_argument("--table", choices=[*TABLES, "all"], help="by default, the first three")
    parser.add_argument("--case", help=argparse.SUPPRESS)
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    if asked.case:
        run_case(*json.loads(asked.case))
        sys.exit()
    names = ("numpy", "pandas", "statsmodels", "chainladder")
    print(f"Python {platform.python_version()},", ", ".join(f"{x} {version(x)}" for x in names))
    for name, table in TABLES.items():
        if asked.table in {name, "all"} or (not asked.table and name in list(TABLES)[:3]):
            print()
            table(asked.quick)
