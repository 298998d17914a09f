"""What it takes to run a report again: the command, the versions, the hashes and the review."""

import hashlib
import json
import platform
import posixpath
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

from ssreserve.display.blocks import Blocks, Fact, Facts, Text
from ssreserve.report.content import Listing
from ssreserve.report.context import ReportContext
from ssreserve.report.file_names import FileNames
from ssreserve.reserves.base import details_of
from ssreserve.review.core import Review
from ssreserve.review.queries import is_as_saved, net_review_of, text_for_record
from ssreserve.triangle.core import Triangle
from ssreserve.version import __version__


def record(context: ReportContext, names: FileNames, files: Sequence[Fact], command: str) -> Blocks:
    yield Text("The same data, settings and versions give the same figures.")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas"))
    model = " by ".join(filter(None, [context.label, details_of(context.forecast).get("method")]))
    run = [
        Fact("Command", command),
        Fact("Version", f"ssreserve {__version__}"),
        Fact("Model", model),
        Fact("The name auto stands for", "" if context.reviews else context.auto),
        Fact("Libraries", f"Python {platform.python_version()}, {libraries}"),
        Fact("Seed", str(context.seed)),
        Fact("Draws", context.draws, 0),
    ]
    yield Facts([x for x in run if x.value], "Run")
    triangles = [
        Fact(context.of_triangle("Triangle as used", name), triangle_hash(triangle))
        for name, triangle in context.triangles.items()
    ]
    yield Facts([*files, *triangles], "SHA-256 of the inputs")
    if unwritten := ", ".join(context.unwritten):
        yield Text(f"Given in Python, in a form that a review file cannot hold: {unwritten}.")
    yield from _reviews(context.review, names)


def _reviews(review: Review, names: FileNames) -> Iterator[Listing]:
    """Its own text, each line's, and any net's. A line that is not saved is given a name here."""
    lines = review.lines
    places = {
        name: names.of(line.path) if line.path else f"line-{k}.toml"
        for k, (name, line) in enumerate(lines.items(), 1)
    }
    own = names.of(review.path) if review.path else ""
    yield _listing("The review", review, own, names, places)
    for name, line in lines.items():
        yield _listing(f"The review of {name}", line, places[name], names, {})
    for name, line in (lines or {"": review}).items():
        if net := net_review_of(line):
            title = f"The net review of {name}" if name else "The net review"
            yield _listing(title, net, names.of(net.path) if net.path else "", names, {})


def _listing(
    title: str, review: Review, place: str, names: FileNames, lines: dict[str, str]
) -> Listing:
    def from_its_folder(path: str) -> str:
        return posixpath.relpath(f"/{names.of(path)}", f"/{posixpath.dirname(place)}")

    text = text_for_record(review, from_its_folder, lines).expandtabs()
    state = (
        ""
        if is_as_saved(review)
        else ", with this run's changes"
        if review.path
        else " (not saved)"
    )
    rows = text.replace("\r", "").rstrip().split("\n")
    facts = [Fact(str(k), row) for k, row in enumerate(rows, 1)]
    return Listing(facts, ": ".join(filter(None, [title, place])) + state)


def file_hashes(names: FileNames) -> list[Fact]:
    """A pipe cannot be read twice, so it has only the hash of its triangle."""
    facts = {}
    for given in names.inputs:
        label = f"File {names.of(given)}"
        try:
            if (path := Path(given)).is_file():
                with path.open("rb") as file:
                    facts[label] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            facts[label] = f"cannot be read: {error.strerror}"
    return [Fact(*pair) for pair in facts.items()]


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
