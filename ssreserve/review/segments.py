"""The lines that one review's data hold, and the files that they have at the next valuation."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from os.path import realpath
from pathlib import Path
from typing import Any

from ssreserve.errors import ReservingError, bad_option, does_not_apply
from ssreserve.io.examples import example_lines
from ssreserve.io.lines import segments_in, sheets_in
from ssreserve.io.options import COUNT_KEYS, LAYERS, ReadOptions
from ssreserve.io.table.vocabulary import is_only_total
from ssreserve.notes import join_names
from ssreserve.review.claims import PLACES
from ssreserve.review.paths import SIDE_KEYS, names_file
from ssreserve.review.settings import Settings, group_of
from ssreserve.review.signed import named_files
from ssreserve.review.tables import TABLES


def lines_in(settings: Settings, columns: Sequence[str]) -> dict[str, Settings]:
    """By name, the settings that pick each line out of the data. A cap makes two of each."""
    if "cap" not in settings or "layer" in settings:
        return _segments_in(settings, columns)
    files = named_files(settings)
    is_whole = len(files) < 2 and not columns
    whole = {next(iter(files), "claims"): {}} if is_whole else _segments_in(settings, columns)
    return {f"{name} {x}": own | {"layer": x} for name, own in whole.items() for x in LAYERS}


def overlapping_layers(lines: Mapping[str, Settings]) -> list[str]:
    """The names of lines that read the same claims, and are not the two layers of one cap."""
    by_source: dict[str, dict[str, tuple[Any, Any]]] = {}
    for name, own in lines.items():
        source = repr([[*map(realpath, _data_files(own))], *map(own.get, PLACES)])
        by_source.setdefault(source, {})[name] = own.get("cap"), own.get("layer")
    for some in by_source.values():
        caps, layers = map(set, zip(*some.values(), strict=True))
        if caps != {None} and (len(caps) > 1 or len(layers) < len(some)):
            return list(some)
    return []


def _segments_in(settings: Settings, columns: Sequence[str]) -> dict[str, Settings]:
    files, examples = named_files(settings), settings.get("example", ())
    if examples and not files:
        lines = [(name, example_lines(name)) for name in examples]
        return {
            line.name: {"example": [name], "where": {"line": [line.name]} if some[1:] else None}
            for name, some in lines
            for line in some
        }
    if "exposure_file" in settings and not (columns or isinstance(settings.get("exposure"), dict)):
        raise does_not_apply("exposure_file", "several lines, which would all take one premium")
    if len(files) > 1 and not columns:
        return {name: {"files": [file]} for name, file in files.items()}
    if len(files) > 1 or not _data_files(settings) or "-" in _data_files(settings):
        remedy = "Name one file, or its sides by paid and incurred."
        raise bad_option("A company is split from one file.", remedy, code="no_segments")
    source, options = _data_files(settings)[0], group_of(settings, ReadOptions)
    return segments_in(source, columns, options) if columns else sheets_in(source, options)


def files_by_line(lines: Mapping[str, Settings], files: Sequence[str]) -> dict[str, Settings]:
    """Each line's new data. The `files` take the old ones' places by name, or else in order."""
    old = list(dict.fromkeys(x for settings in lines.values() for x in _data_files(settings)))
    names = [Path(x).name for x in old]
    if len(files) == 1 and Path(files[0]).is_dir():
        files = [str(Path(files[0], x)) for x in names]
    if files and len(files) != len(old):
        raise bad_option(
            f"The company's data are in {len(old)} files, and {len(files)} are given.",
            f"Give their folder, or in order one for each of {join_names(names)}.",
            code="different_lines",
        )
    by_name = {Path(x).name: x for x in files}
    if len(by_name) == len(old) and by_name.keys() == set(names):
        files = [by_name[x] for x in names]
    new = dict(zip(old, files, strict=False))

    def moved(settings: Settings) -> Settings:
        sides = {key: new[settings[key]] for key in SIDE_KEYS if names_file(settings, key)}
        own = [new[x] for x in settings.get("files", ())]
        return sides | ({"files": own} if own else {})

    return {name: moved(settings) if files else {} for name, settings in lines.items()}


def following_gross(net: Settings, old: Settings, new: Settings, given: Any) -> Settings:
    """The new data of a net review, whose gross has gone from `old` to `new`.

    Unless they are `given`, a file that both read stays shared, and any other is sought under its
    name beside the gross's.
    """
    moved = dict(zip(map(realpath, _data_files(old)), _data_files(new), strict=False))
    folders = {Path(before).parent: Path(after).parent for before, after in moved.items()}

    def followed(file: Path) -> str:
        beside = folders.get(file.parent, file.parent) / file.name
        return moved.get(str(file)) or str(beside if beside.is_file() else file)

    files = [str(given)] if given else [followed(Path(realpath(x))) for x in _data_files(net)]
    return files_by_line({"": net}, files)[""]


def new_lines(old: Mapping[str, Settings], new: Mapping[str, Settings]) -> dict[str, Settings]:
    """Segments and sheets that a file of several lines has gained, read as its others are."""
    found: dict[str, Settings] = {}
    seen = set()
    for name, settings in new.items():
        columns = tuple(settings.get("where", ()))
        has_sheets = settings.keys() & {"sheet", *SIDE_KEYS} and "name" in settings
        if (source := (*_data_files(settings), columns)) in seen or not (columns or has_sheets):
            continue
        seen.add(source)
        with suppress(ReservingError):
            before, after = (_others_in(x, columns) for x in (old[name], settings))
            is_regrown = _data_files(old[name]) == _data_files(settings)
            theirs = [x for x in new.values() if _data_files(x) == _data_files(settings)]
            # Whatever picks one line's sheets, or answers for its cells, is no other line's.
            picking = {"confirm", *(() if columns else (*PLACES, *SIDE_KEYS, *COUNT_KEYS))}
            shared = {
                key: x
                for key, x in settings.items()
                if key in TABLES["data"].settings.keys() - picking
                and all(one.get(key) == x for one in theirs)
            }
            for label, own in after.items():
                is_known = label in new or any(own.items() <= x.items() for x in theirs)
                is_gained = is_regrown or label not in before
                if is_gained and not (is_known or is_only_total(label)):
                    found[label] = shared | own | {"name": label}
    return found


def _others_in(settings: Settings, columns: Sequence[str]) -> dict[str, Settings]:
    unset = ("layer", *["sheet"] * (not columns))
    return lines_in({k: x for k, x in settings.items() if k not in unset}, columns)


def _data_files(settings: Settings) -> list[str]:
    sides = (settings[key] for key in SIDE_KEYS if names_file(settings, key))
    return [*settings.get("files", ()), *sides]
