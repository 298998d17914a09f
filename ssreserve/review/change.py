"""The analysis of change between two reviews: first the data move, then one setting at a time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

from ssreserve.analysis.roll_forward import RollForward, Step, rolled
from ssreserve.analysis.valuations import valuations
from ssreserve.errors import ReservingError, named_refusals
from ssreserve.fitting.claims import one_or_all
from ssreserve.fitting.company import Company
from ssreserve.fitting.describing import describe, excluded
from ssreserve.fitting.settings import OF_A_FIT, OF_CHOOSING, OF_EXCLUSIONS, OF_JOINING, OF_METHODS
from ssreserve.models.versions import NEWEST
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.review.carrying import as_reviewed, lost_exclusions, suited, with_new_origins
from ssreserve.review.claims import read_lines
from ssreserve.review.earlier_rules import marked_as_signed
from ssreserve.review.paths import changed_files
from ssreserve.review.settings import Settings, group_of, keywords_in, model_in
from ssreserve.review.tables import SETTINGS, TABLES, Sampling
from ssreserve.selection.choices import as_choices
from ssreserve.triangle.line import Line
from ssreserve.wording import phrase

# The steps in their order, with the keys that each changes.
_STEPS = {"exclusions": list(OF_EXCLUSIONS)}
_STEPS |= {key: [key] for key in ("model", "auto", *OF_METHODS, *OF_JOINING, *OF_CHOOSING)}
_STEPS["tail"].append("same_tail")
_MOST_TOGETHER = 2  # steps tried at once, before all that remain are


def between_reviews(old: Settings, new: Settings, notes: Sequence[Note]) -> RollForward:
    """`notes` are the later review's own."""
    with named_refusals("The earlier review"):
        then = as_reviewed(old)
        excluded(then, old)  # refuses a slip in either review's exclusions
    today = read_lines(new)
    excluded(today, new)
    start = with_new_origins(suited(old, then, today), new, then, today)
    start["release"] = new.get("release")  # today's data are fitted by the later review's rules
    dates = valuations(today, None, then, at_one_date=True)
    with named_refusals(f"At {dates.since}"):
        opening = restated = _step(old, dates.opening)
        if dates.restated:
            lines = marked_as_signed(old, dates.restated)
            restated = _step(suited(old, then, lines), lines)

    def refit(taken: Sequence[str]) -> Step:
        keys = {key for step in taken for key in _STEPS[step]}
        settings = {key: x for key, x in start.items() if key not in keys}
        return _step(settings | {key: x for key, x in new.items() if key in keys}, today)

    (forced, carried), *steps = _in_turn(_differing(start, new, today), refit)
    about = [*notes, *_step_notes(forced, [names for names, _ in steps], old, new)]
    if kinds := [kind for kind, _ in lost_exclusions(start, today)]:
        text = phrase(
            "Some of the earlier `{}` name no ratio today. Re-estimation is without them.", kinds[0]
        )
        about.append(warning(text, code="earlier_review_changed"))
    sampling = group_of(new, Sampling)
    return rolled(
        replace(dates, notes=(*dates.notes, *about)),
        (opening, restated, carried),
        {"+".join(names): step for names, step in steps},
        sampling.draws,
        sampling.seed,
    )


def _company(settings: Settings, lines: list[Line]) -> Company:
    return describe(one_or_all(lines), model_in(settings), keywords_in(settings), strictly=False)


def _step(settings: Settings, lines: list[Line]) -> Step:
    return Step.of(_company(settings, lines).fit(lines))


def _differing(old: Settings, new: Settings, today: list[Line]) -> list[str]:
    steps = [x for x, keys in _STEPS.items() if any(_of(old, k) != _of(new, k) for k in keys)]
    if "auto" in steps and not any(_uses_auto(x, today) for x in (old, new)):
        steps.remove("auto")
    return steps


def _uses_auto(settings: Settings, lines: list[Line]) -> bool:
    with suppress(ReservingError):
        first, last = (_company(settings | {"auto": x}, lines) for x in ("auto-1", NEWEST))
        return first != last
    return True


def _of(settings: Settings, key: str) -> Any:
    if key == "select":  # a reason moves no figure
        return [replace(choice, reason="") for choice in as_choices(settings.get(key))]
    return settings.get(key, NEWEST if key == "auto" else SETTINGS[key].default)


def _in_turn(
    pending: list[str], refit: Callable[[Sequence[str]], Step]
) -> Iterator[tuple[list[str], Step]]:
    """Each fit, with the steps that it adds. The first adds none, if it can do without.

    A step that cannot be taken alone, such as an option of a model that comes later, waits or is
    taken with another.
    """
    taken, step = _next([], pending, 0, refit)
    yield taken, step
    while left := [name for name in pending if name not in taken]:
        added, step = _next(taken, left, 1, refit)
        taken = [*taken, *added]
        yield added, step


def _next(
    taken: list[str], left: list[str], fewest: int, refit: Callable[[Sequence[str]], Step]
) -> tuple[list[str], Step]:
    for size in range(fewest, min(_MOST_TOGETHER + 1, len(left))):
        for some in combinations(left, size):
            with suppress(ReservingError):
                return list(some), refit([*taken, *some])
    return left, refit([*taken, *left])


def _step_notes(
    forced: list[str], steps: list[list[str]], old: Settings, new: Settings
) -> Iterator[Note]:
    if changed_files(old, TABLES["data"].settings):
        yield warning(
            "The earlier review's files have changed. They are taken as of its latest diagonal, so "
            "no restatement can show, and the opening figures may not be those that were signed.",
            code="earlier_data_changed",
        )
    if files := join_names(Path(x).name for x in changed_files(old, OF_A_FIT)):
        yield warning(
            f"{files} has changed since the earlier review, which is fitted to it as it is now. So "
            "the opening figures may not be those that were signed, and that change has no step.",
            code="earlier_data_changed",
        )
    if forced:
        yield warning(
            "The earlier settings do not fit today's data as they stand. So re-estimation includes "
            f"the change in {join_names(forced)}.",
            code="earlier_settings_do_not_fit",
        )
    if steps:
        order = ", then ".join("+".join(names) for names in steps)
        yield assumption(
            f"The data move first, under the earlier settings. Then these change: {order}. In "
            "another order the parts would differ, but not their sum. A new origin stands at its "
            "closing figure.",
            code="order_of_change",
        )
    for key in (key for names in (forced, *steps) for name in names for key in _STEPS[name]):
        before, after = (_of(settings, key) or "none" for settings in (old, new))
        if before != after and key not in ("select", "methods"):
            yield assumption(
                f"The setting {key} was {before}, and is {after}.", code="setting_changed"
            )
