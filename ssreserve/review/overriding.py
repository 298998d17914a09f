"""Laying settings over a review's, as flags do: each displaces only what it names."""

from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ssreserve.errors import ReservingError
from ssreserve.fitting.settings import OF_A_FIT, entry_name
from ssreserve.notes import Note, warning
from ssreserve.review.claims import read_lines
from ssreserve.review.company import CompanyReview
from ssreserve.review.company_history import carried
from ssreserve.review.core import Review, with_notes
from ssreserve.review.paths import is_review_file
from ssreserve.review.queries import without_idle
from ssreserve.review.settings import plain_value
from ssreserve.review.signed import require_same_valuation
from ssreserve.review.tables import LISTS, OF_A_COMPANY, SETTINGS, TABLES, WHOLE
from ssreserve.selection.choices import DEFAULT, as_choices
from ssreserve.triangle.alignment import distinct_names
from ssreserve.values import OTHERS
from ssreserve.wording import phrase

_OF_BOTH = ("release", "stale", "sha256")  # a company and its lines


def without(review: Review, keys: Sequence[str]) -> Review:
    """With those settings back at their defaults, and their reasons gone."""
    reasons = {key: text for key, text in review.get("why").items() if key not in keys}
    return review.change(why=reasons).change(**dict.fromkeys(keys))


def overridden(review: Review, settings: Mapping[str, Any], unset: Sequence[str] = ()) -> Review:
    """With a warning wherever more is displaced than was named.

    The `unset` settings go first. A company hands its lines those that are theirs.
    """
    if isinstance(review, CompanyReview):
        (own, own_unset), (theirs, their_unset) = _parted(review, settings, unset)
        why = theirs.pop("why")
        review = review.with_each(partial(_on_line, their_unset, why, theirs.keys()), theirs)
        return _overridden(review, own, own_unset)
    if "sha256" in unset and not settings.keys() & TABLES["data"].settings:
        # That accepts corrections to the data, and no new diagonal.
        require_same_valuation(review.to_mapping(), read_lines(review.to_mapping()))
    return _overridden(review, settings, unset)


def carried_forward(
    last: Review, files: Sequence[str], settings: Mapping[str, Any], unset: Sequence[str]
) -> Review:
    """The last review on these data, and then the other settings, which name today's labels."""
    keys = (*TABLES["data"].settings, "net", "net_ratio")
    data = {key: x for key, x in settings.items() if key in keys}
    early = [key for key in unset if key in keys]

    def carry(review: Review, given: Mapping[str, Any]) -> Review:
        reading = overridden(review, given, early).to_mapping()
        changes: Any = {key: reading.get(key) for key in (*early, *given)}
        return review.roll_forward(**changes)

    made: Review
    if isinstance(last, CompanyReview):
        made = carried(last, list(files), carry, data)
    else:
        made = carry(last, data | {"files": list(files)} if files else data)
    others = {key: x for key, x in settings.items() if key not in data}
    return overridden(made, others, [key for key in unset if key not in early])


def _parted(
    company: CompanyReview, settings: Mapping[str, Any], unset: Sequence[str]
) -> list[tuple[Any, list[str]]]:
    """A company's own, and its lines'. A reason goes with its setting, if any line has that."""
    why = settings.get("why", {})
    held = {*settings, *(key for line in company.lines.values() for key in line._settings)}
    of_lines = {key: x for key, x in why.items() if key in held - OF_A_COMPANY}
    of_both = {*_OF_BOTH, *(company._in_force().keys() - company._settings.keys())}
    own = {key: x for key, x in settings.items() if key in OF_A_COMPANY}
    theirs = {key: x for key, x in settings.items() if key not in own} | {"why": of_lines}
    own |= {"why": {key: x for key, x in why.items() if key not in of_lines}} if why else {}
    return [
        (own, [key for key in unset if key in OF_A_COMPANY]),
        (theirs, [key for key in unset if key not in OF_A_COMPANY or key in of_both]),
    ]


def _on_line(
    unset: Sequence[str],
    why: Mapping[str, str],
    named: Set[str],
    line: Review,
    given: Mapping[str, Any],
) -> Review:
    """The reason for a setting that is `named` with it is only for the lines that are given it."""
    explained = given.keys() | (line._settings.keys() - named)
    if reasons := {key: text for key, text in why.items() if key in explained}:
        given = {**given, "why": reasons}
    return overridden(line, given, unset) if given or unset else line


def _overridden(review: Review, settings: Mapping[str, Any], unset: Sequence[str]) -> Review:
    saved, review = review, without(review, unset)
    given = {key: plain_value(key, value) for key, value in settings.items()}
    changed = review.change(**{key: laid_over(review, key, x) for key, x in given.items()})
    if "select" in given:
        with suppress(ReservingError):  # what is wrong with the data or a choice is said in its fit
            changed = changed.change(select=_making_room(changed, given["select"]))
    # An entry that is given again as it was has been looked at too.
    seen = {f"{key} {entry_name(x)}" for key in LISTS for x in given.get(key, ())}
    changed = changed.change(stale={k: x for k, x in changed.get("stale").items() if k not in seen})
    old, new = review.to_mapping(), changed.to_mapping()
    notes = [note for key in given for note in _displaced(key, old.get(key), new.get(key))]
    changed, idle = without_idle(saved, changed)
    for key in idle:
        text = phrase("The review's `{}` for a method that it no longer uses is left out.", key)
        notes.append(warning(text, code="setting_replaced"))
    if is_review_file(net := old.get("net", "")) and net == new.get("net"):
        text = "`{}` is for the gross alone. The net has its own judgements, in {}."
        keys = filter(OF_A_FIT.__contains__, given)
        notes += [warning(phrase(text, x, Path(net).name), code="for_gross_alone") for x in keys]
    for key in review.get("why"):
        if key not in (*LISTS, *given.get("why", ())) and old.get(key) != new.get(key):
            notes.append(
                warning(
                    f"The reason for {key} was written before this change to it.",
                    code="reason_predates_change",
                )
            )
    return with_notes(changed, *notes)


def laid_over(review: Review, key: str, new: Any) -> Any:
    """One setting, with the review's entries that `new` does not name."""
    if (old := review.to_mapping().get(key)) is None:
        return new
    if key not in WHOLE:
        return SETTINGS[key].kind.over(old, new)
    kinds = TABLES[key].settings
    return old | {
        k: kinds[k].kind.over(old[k], x) if k in old and kinds else x for k, x in new.items()
    }


def _making_room(review: Review, given: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Its choices, where the earlier ones give up the origins that the `given` ones name."""
    choices, new = as_choices(review.get("select")), as_choices(given)
    if all(choice in new for choice in choices):
        return review.get("select")
    lines = read_lines(review.to_mapping())
    names = distinct_names(line.name for line in lines)
    kept = []
    for choice in choices:
        origins = lines[names.index(choice.line) if choice.line in names else 0].origins
        rivals = [x for x in new if x.line == choice.line and x.origins != DEFAULT]
        taken = {origins[row] for rival in rivals for row in rival.rows(origins)}
        parts = [choice] if choice in new else choice.without(taken, origins)
        kept += [(part.rows(origins).start, part) for part in parts]
    if tuple(choice for _, choice in kept) != choices:
        kept.sort(key=lambda pair: pair[0])  # oldest first, as a selection is read
    return [choice.to_mapping() for _, choice in kept]


def _displaced(key: str, old: Any, new: Any) -> Iterator[Note]:
    if old is None or new is None:
        return
    if key == "stress":
        for name in old:
            yield from _displaced(name, old[name], new.get(name))
    elif isinstance(old, dict) and not isinstance(new, dict):
        yield warning(
            phrase("`{}` on the command line replaces the whole of the review's table.", key),
            code="setting_replaced",
        )
    elif isinstance(new, dict) and not isinstance(old, dict) and OTHERS not in new:
        yield warning(
            phrase(
                "`{}` on the command line replaces the review's {}, also for what it does not "
                "name.",
                key,
                old,
            ),
            code="setting_replaced",
        )
