"""`write_report`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ssreserve.errors import ReservingError, require_choice
from ssreserve.fitting import DEFAULT_MODEL
from ssreserve.io.writing import FilePath, require_writable, write_together
from ssreserve.report.context import Options, Study
from ssreserve.report.gathering import OPTIONAL, gather
from ssreserve.report.html import page
from ssreserve.report.record import file_hashes
from ssreserve.report.xlsx import workbook
from ssreserve.reserves.draws import DEFAULT_SEED
from ssreserve.reserves.valuation.discounting import Discount
from ssreserve.triangle.core import Triangle

LEVELS = (0.75, 0.995)
_WRITERS = {".html": page, ".htm": page, ".xlsx": workbook}


def write_report(
    triangle: Triangle | Sequence[Triangle],
    path: FilePath | Sequence[FilePath],
    model: Any = DEFAULT_MODEL,
    method: str | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
    keep_last: int | None = None,
    highest: int = 0,
    lowest: int = 0,
    levels: float | Iterable[float] = LEVELS,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    discount: Discount = None,
    timing: str = "middle",
    tail_delay: float = 1.0,
    booked: float | None = None,
    cost_of_capital: float = 0.06,
    replicates: int | None = None,
    periods: int | None = None,
    skip: str | Iterable[str] = (),
    title: str | None = None,
    inputs: FilePath | Iterable[FilePath] = (),
    overwrite: bool = False,
    progress: bool = False,
) -> tuple[str, ...]:
    """Fit a model to one line or several, and write its review as .html or .xlsx.

    path: one file, or several, which then hold the same figures.
    model, method, fixed, priors: as for `fit`.
    keep_last, highest, lowest: as for `Triangle.exclude`. The back-test applies them afresh.
    levels: quantiles to show, beside the usual ones.
    discount, timing, tail_delay, booked, cost_of_capital: as for a forecast's `risk`.
    replicates, periods: of the structure tests and the back-test; fewer by default on large data.
    skip: sections to leave out, such as "backtest".
    inputs: the files that the data came from. Their hashes are recorded, and none is written over.
    overwrite: whether to replace a file that exists.

    Returns the report's warnings.
    """
    given = locals()
    options = Options(**{name: given[name] for name in Options.__dataclass_fields__})
    paths, sources = _listed(path), _listed(inputs)
    for target, name in zip(require_report_files(paths, sources), paths, strict=True):
        if target.exists() and not overwrite:
            raise ReservingError(
                "bad_option",
                f"{os.fspath(name)!r} exists.",
                "Choose another name, or pass overwrite=True.",
            )
    return publish(triangle, paths, options, _listed(skip), title, sources, "", progress)


def publish(
    triangle: Any,
    paths: Sequence[FilePath],
    options: Options,
    skip: Sequence[str],
    title: str | None,
    inputs: Sequence[FilePath],
    command: str,
    progress: bool,
) -> tuple[str, ...]:
    """Write the files, once all of them are ready. Returns the warnings."""
    for name in skip:
        require_choice("section", name, OPTIONAL)
    files = file_hashes(inputs)
    report = gather(Study(triangle, options), title, skip, files, command, progress)
    contents = [_WRITERS[Path(path).suffix.lower()](report) for path in paths]
    write_together(zip(paths, contents, strict=True), inputs)
    return tuple(report.warnings)


def require_report_files(paths: Sequence[FilePath], inputs: Sequence[FilePath]) -> list[Path]:
    remedy = "Name a file that ends in .html or .xlsx."
    if not paths or not all(isinstance(path, str | os.PathLike) for path in (*paths, *inputs)):
        raise ReservingError("bad_option", "A report and its inputs are named by paths.", remedy)
    targets = [require_writable(path, inputs) for path in paths]
    for path in paths:
        if Path(path).suffix.lower() not in _WRITERS:
            problem = f"A report cannot be written as {os.fspath(path)!r}."
            raise ReservingError("bad_option", problem, remedy)
    return targets


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
