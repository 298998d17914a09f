"""Reviews saved when a tail was one sum, and a borrowed range only moved. They keep both."""

from collections.abc import Sequence

from ssreserve.fitting.keywords import by_line
from ssreserve.fitting.presets import DEFAULT_MODEL, PRESETS
from ssreserve.method.contract import borrows_range
from ssreserve.models.specification import Model
from ssreserve.models.versions import NEWEST, VERSIONS
from ssreserve.notes import Note, warning
from ssreserve.reserves.tail import NO_TAIL
from ssreserve.review.settings import Settings, group_of, has_plain_patterns, model_in
from ssreserve.review.tables import FIRST_RELEASE, Discounting
from ssreserve.triangle.book import with_earlier_rules
from ssreserve.triangle.confirming import ERRATIC
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import Line
from ssreserve.version import __version__

_RELEASES = (FIRST_RELEASE, "0.2.0")
_DELAY = 1.0
_WITH_OWN_TAIL = {version for version in VERSIONS if Model(version).own_tail}
# These can leave an amount after the last age, though no tail is given.
_MAY_LEAVE_A_TAIL = {"pattern", "incurred_pattern", "select"}


def discounting_of(settings: Settings) -> Discounting:
    """With the default of its own release."""
    implied = {"tail_delay": _DELAY} if settings.get("release") in _RELEASES else {}
    return group_of(implied | settings, Discounting)


def marked_as_signed(settings: Settings, lines: Sequence[Line]) -> list[Line]:
    is_earlier = settings.get("release") in _RELEASES
    if settings.get("release") in (*_RELEASES, "0.3.0"):  # which only warned of such data
        lines = [line.changed(_confirming_erratic) for line in lines]
    return [with_earlier_rules(line) if is_earlier else line for line in lines]


def _confirming_erratic(side: Triangle) -> Triangle:
    return side.replaced(confirm=(*side.data.confirm, ERRATIC))


def stale_rules(settings: Settings, lines: Sequence[Line]) -> list[Note]:
    """A warning, if today's rules could change any figure."""
    kept = ["inflation reaches only the state-space models"] * has_plain_patterns(settings)
    if settings.get("release") in _RELEASES:
        kept += [*_of_tail(settings, lines), *_of_range(settings)]
    if not kept:
        return []
    text = (
        f"Stale since the last review (release): As in ssreserve {settings['release']}, "
        f"{'; and '.join(kept)}. For this release's rules, save the review with release unset, "
        f'or write release = "{__version__}" at its top.'
    )
    return [warning(text, code="stale_judgement")]


def _of_tail(settings: Settings, lines: Sequence[Line]) -> list[str]:
    methods = [settings, *settings.get("methods", ())]
    has_tail = any(map(_may_have_tail, methods)) or _has_own_tail(settings)
    if not lines[0].is_book and not has_tail:
        return []
    kept = [] if "tail_delay" in settings else ["paid in one sum, a year after the last age"]
    if any(_inflates(x) for x in (*methods, settings.get("stress", {}))):
        kept.append("inflated to one date")
    return [f"any tail or open amount is {', and '.join(kept)}"] if kept else []


def _of_range(settings: Settings) -> list[str]:
    model, lender = (settings.get(key, DEFAULT_MODEL) for key in ("model", "range_model"))
    if not _borrows_a_range(settings) or (model == lender and "select" not in settings):
        return []
    return [
        "the range allows nothing for the distance from the model that lends it, and takes as "
        "certain what that model does not forecast"
    ]


def _borrows_a_range(settings: Settings) -> bool:
    models = [x.lower() for x in by_line(model_in(settings)).values()]
    return bool(settings.keys() & {"select", "methods", "pattern", "incurred_pattern"}) or any(
        x.startswith(("paid_", "incurred_")) or (x in PRESETS and borrows_range(PRESETS[x]))
        for x in models
    )


def _may_have_tail(method: Settings) -> bool:
    asks = method.get("tail", NO_TAIL) != NO_TAIL
    return asks or method.get("model") == "elr" or bool(method.keys() & _MAY_LEAVE_A_TAIL)


def _has_own_tail(settings: Settings) -> bool:
    """As when the review has been moved to a later `auto` than its release had."""
    uses_auto = DEFAULT_MODEL in " ".join(by_line(model_in(settings)).values()).lower()
    version = settings.get("auto", NEWEST)
    return uses_auto and "tail" not in settings and version in _WITH_OWN_TAIL


def _inflates(options: Settings) -> bool:
    return bool(options.keys() & {"past_inflation", "future_inflation", "inflation"})
