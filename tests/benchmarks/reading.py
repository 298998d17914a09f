"""Time and peak memory of reading large inputs, and of refusing vast ones.

Run `python tests/benchmarks/reading.py` on Linux. Each case runs in a new process, whose address
space is capped at 2 GB as by `ulimit -v`.
"""

import json
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

CASE = """
import json, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
import ssreserve as ssr
start = time.process_time()
try:
    triangle = ssr.read_triangle(sys.argv[1], **json.loads(sys.argv[2]))
    outcome = f"{triangle.shape}, latest {triangle.latest.sum():,.2f}"
except ssr.ReservingError as refusal:
    outcome = f"refused: {refusal.problem[:70]}"
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line)
print(f"{time.process_time() - start:6.2f} s {peak / 1024:6.0f} MB  {outcome}")
"""
MONTHLY_PAYMENTS = {"incremental": True, "grain": "month"}


def join_names(rows):
    rng = np.random.default_rng(0)
    first, last = np.datetime64("1995-01-01"), np.datetime64("2024-12-31")
    days = (last - first).astype(int)
    loss = rng.integers(0, days + 1, rows)
    paid = loss + (rng.random(rows) ** 4 * (days - loss + 1)).astype(int)
    return pd.DataFrame(
        {
            "claim": [f"C{number:08d}" for number in range(rows)],
            "loss_date": first + loss,
            "payment_date": first + paid,
            "amount": rng.lognormal(8, 1.5, rows).round(2),
        }
    )


def square(size):
    cells = np.cumsum(np.random.default_rng(0).gamma(2, 500, (size, size)), axis=1).round(2)
    cells[np.add.outer(range(size), range(size)) >= size] = np.nan
    origins = pd.period_range(end="2024-12", periods=size, freq="M").astype(str)
    return pd.DataFrame(cells, origins.rename("origin"), pd.RangeIndex(1, size + 1, name="lag"))


def cases(folder):
    """Each case's title, file and options."""
    path = folder / "input"
    for size in (360, 720):
        square(size).to_csv(path)
        yield f"{size} x {size}, wide CSV", path, {}
    square(360).stack().dropna().rename("paid").to_csv(path)
    yield "360 x 360, long CSV", path, {}
    square(360).to_excel(folder / "wide.xlsx")
    yield "360 x 360, xlsx", folder / "wide.xlsx", {}
    for rows in (500_000, 5_000_000):
        payments = join_names(rows)
        payments.to_csv(path, index=False)
        yield f"{rows:,} payments of {payments.amount.sum():,.2f}, CSV", path, MONTHLY_PAYMENTS
    payments.to_parquet(path)
    yield "the same, Parquet", path, MONTHLY_PAYMENTS

    path.write_text(join_names(1000).to_csv(index=False) + "C1,2020-01-01,9999-12-31,5\n")
    yield "a payment in 9999", path, MONTHLY_PAYMENTS
    path.write_text("origin,lag,paid\n" + "2020,1,5\n" * 21_000_000)
    yield "21 million rows", path, {}
    os.truncate(path, 3 * 2**30)
    yield "a 3 GiB file", path, {}
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)
    yield "a cell at XFD1048576", path, {}
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings2.xml", "w") as member,
    ):
        for _ in range(1024):
            member.write(b" " * 2**20)
    yield "a workbook that unpacks to 1 GiB", path, {}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for title, path, options in cases(Path(folder)):
            print(f"{title:52}", end="", flush=True)
            subprocess.run(
                [sys.executable, "-c", CASE, path, json.dumps(options)],
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                check=False,
            )
