import numpy as np
import pandas as pd
import pytest

import ssreserve as ssr

LINES = ("motor", "home", "fire", "marine")


def made_up(seed, size=7, last=2024, per_year=1):
    """A long table of paid, incurred and premium. Its history is the same whatever the `last`."""
    rng, rows = np.random.default_rng(seed), []
    scale, pace, count = rng.uniform(500, 5000), rng.uniform(0.5, 0.9) / per_year, size * per_year
    for i in range(count):
        steps = np.diff(1 - np.exp(-pace * np.arange(count + 1)))
        paid = np.cumsum(scale * rng.lognormal(0, 0.1) * steps * rng.lognormal(0, 0.15, count))
        incurred = paid + (paid[-1] * 1.02 - paid) * rng.uniform(0.5, 0.9, count)
        year, part = divmod((2025 - size) * per_year + i, per_year)
        origin = f"{year}Q{part + 1}" if per_year > 1 else year
        for j in range(count - i - (2024 - last) * per_year):
            amounts = round(paid[j], 2), round(incurred[j], 2), round(1.4 * scale)
            rows.append((origin, 12 * (j + 1) // per_year, *amounts))
    return pd.DataFrame(rows, columns=["origin", "age", "paid", "incurred", "premium"])


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """Each line at two year ends, alone and all in one file; and a quarterly one."""
    folder = tmp_path_factory.mktemp("data")
    for year in (2023, 2024):
        tables = {name: made_up(k, last=year) for k, name in enumerate(LINES)}
        pd.concat(tables, names=["line"]).reset_index(0).to_csv(folder / f"{year}.csv", index=False)
        for name, table in (tables | {"travel": made_up(9, 3, year, 4)}).items():
            table.to_csv(folder / f"{name}-{year}.csv", index=False)
    return folder


@pytest.fixture
def here(data, tmp_path, monkeypatch):
    for file in data.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    monkeypatch.chdir(tmp_path)
    return tmp_path


def line(data, name, year=2024, **settings):
    return ssr.Review(data / f"{name}-{year}.csv", **settings)
