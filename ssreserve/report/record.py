"""What it takes to run a report again. Of a path it keeps only what tells the file apart."""

import hashlib
import json
import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from ssreserve.display.blocks import Blocks, Fact, Facts, Text
from ssreserve.io.writing import FilePath
from ssreserve.report.context import ReportContext
from ssreserve.reserves.valuation.discounting import Curve
from ssreserve.triangle.core import Triangle
from ssreserve.version import __version__


def record(context: ReportContext, files: Sequence[Fact], command: str) -> Blocks:
    yield Text("The same data, options and versions give the same figures.")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas"))
    run = [
        Fact("Version", f"ssreserve {__version__}"),
        Fact("The name auto stands for", context.auto),
        Fact("Libraries", f"Python {platform.python_version()}, {libraries}"),
        Fact("Seed", str(context.seed)),
        Fact("Draws", context.draws, 0),
    ]
    yield Facts([Fact("Command", command), *run] if command else run, "Run")
    triangles = [
        Fact(context.of_triangle("Triangle as used", name), triangle_hash(triangle))
        for name, triangle in context.triangles.items()
    ]
    yield Facts([*files, *triangles], "SHA-256 of the inputs")
    given = {name: value for name, value in _options(context).items() if value is not None}
    yield Facts([Fact(name, _written(value)) for name, value in given.items()], "Options")


def _options(context: ReportContext) -> dict[str, object]:
    """By `write_report`'s keywords. A model that is given as an object is written out in full."""
    options = context.options
    values = {"model": context.label, **{k: x for k, x in options.keywords.items() if k != "auto"}}
    values |= {"levels": context.levels, **options.discounting, **options.of_risk}
    values |= {"replicates": options.replicates, "periods": options.periods}
    if options.model != context.company.name:
        values["specification"] = options.model
    return values


def _written(value: object) -> str:
    if isinstance(value, Curve):
        value = dict(zip(value.terms.tolist(), value.rates.tolist(), strict=True))
    if isinstance(value, Mapping | pd.Series):
        return str({key: np.asarray(item).tolist() for key, item in value.items()})
    return str(value)


def short_names(paths: Iterable[FilePath]) -> dict[str, str]:
    """Each file's name. Files that share one keep their paths from the folder that holds them."""
    whole = {os.fspath(path): Path(os.path.abspath(path)) for path in paths}  # noqa: PTH100
    names = {}
    for given, path in whole.items():
        namesakes = [other for other in whole.values() if other.name == path.name]
        shared = (up for up in path.parents if all(x.is_relative_to(up) for x in namesakes))
        folder = next(shared, None)  # there is none across drives
        names[given] = (path.relative_to(folder) if folder else path).as_posix()
    return names


def file_hashes(inputs: Iterable[FilePath]) -> list[Fact]:
    """A pipe cannot be read twice, so it has only the hash of its triangle."""
    facts = []
    for given, name in short_names(inputs).items():
        try:
            if (path := Path(given)).is_file():
                with path.open("rb") as file:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
                facts.append(Fact(f"File {name}", digest))
        except OSError as error:
            facts.append(Fact(f"File {name}", f"cannot be read: {error.strerror}"))
    return facts


def triangle_hash(triangle: Triangle) -> str:
    """Of the labels, amounts, exposure and exclusions, however they were stored."""
    timeline, exposure = triangle.timeline, triangle.exposure
    content = [
        [timeline.origins, timeline.ages, list(map(int, timeline.age_months))],
        (triangle.cumulative + 0.0).tolist(),
        None if exposure is None else exposure.tolist(),
        triangle.excluded.tolist(),
    ]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()
