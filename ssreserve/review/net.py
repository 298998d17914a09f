"""What a review's settings say of its net claims: the ratios, or how net data are fitted."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ssreserve.errors import ReservingError, bad_data, bad_option
from ssreserve.expected_loss.figures import entries_by_origin, plain_figures
from ssreserve.io.judgements import read_judgement
from ssreserve.notes import Note, assumption, join_names, warn_of, warning
from ssreserve.review.paths import SIDE_KEYS, names_file
from ssreserve.review.settings import Settings
from ssreserve.triangle.alignment import ADDS_UP, align, share_of
from ssreserve.triangle.core import extent_of, name_origins
from ssreserve.triangle.line import Line
from ssreserve.values import OTHERS
from ssreserve.wording import phrase

_OF_THE_GROSS = ("example", "name", "exposure_file", "previous")
_OWN_REVIEW = phrase("Give the net triangles a review of their own, and name that (`net`).")


def net_ratios(settings: Settings, line: Line) -> dict[str, float]:
    """By origin. They are 1 where there is no reinsurance."""
    given = settings.get("net_ratio", 1.0)
    given = dict(given) if isinstance(given, dict) else {OTHERS: given}
    if isinstance(given.get(OTHERS), str):
        given = read_judgement("net_ratio", given.pop(OTHERS)) | given
    figures: Any = plain_figures("net_ratio", given, most=1)
    entries_by_origin("net_ratio", figures, line.lead)  # refuses a slip in a label
    ratios = {origin: figures.get(origin, figures.get(OTHERS)) for origin in line.origins}
    if lacking := [origin for origin, ratio in ratios.items() if ratio is None]:
        raise bad_option(
            f"Origin {join_names(lacking)} has no ratio of net to gross.",
            phrase("Give one (`net_ratio`), or one for all the others under *."),
            code="no_net_ratio",
        )
    return ratios


def on_net_data(gross: Settings, file: str) -> Settings:
    """The gross's settings for a file of net claims. Judgements in money cannot be taken over."""
    typed = [x["origins"] for x in gross.get("select", ()) if "ultimate" in x]
    if typed or any("prior_ultimates" in x for x in _methods(gross)):
        what = f"ultimate typed for {join_names(typed)} is" if typed else "prior ultimates are"
        raise bad_option(
            f"The {what} gross, and cannot be used for the net.",
            _OWN_REVIEW,
            code="net_needs_review",
        )
    own = (*_OF_THE_GROSS, *(key for key in SIDE_KEYS if names_file(gross, key)))
    if "sheet" in gross and Path(file).suffix.lower() == ".csv":
        own += ("sheet", "range", "block")  # places in the gross's workbook
    return {key: x for key, x in gross.items() if key not in own} | {"files": [file]}


def settings_taken_over(settings: Settings, gross: Line, net: Line) -> Iterator[Note]:
    """Of net data that have the gross's `settings`."""
    text = "The net triangles are read and fitted with the gross's settings."
    yield assumption(text, code="net_takes_settings")
    if not any("loss_ratio" in x for x in _methods(settings)):
        return
    ours, theirs = gross.lead.exposure, net.lead.exposure
    if ours is not None and theirs is not None and np.array_equal(ours, theirs, equal_nan=True):
        raise bad_option(
            "The net data have the gross premium, so the gross loss ratio would give gross claims.",
            _OWN_REVIEW,
            code="net_needs_review",
        )
    text = (
        "The gross loss ratio is applied to the net premium, which suits only proportional cover."
    )
    yield warning(text, code="net_takes_loss_ratio")


def _methods(settings: Settings) -> list[Settings]:
    return [settings, *settings.get("methods", ())]


def require_share(line: Line, share: str) -> None:
    if (said := share_of(line.lead)) not in (None, share) and not line.lead.data.confirms(ADDS_UP):
        raise bad_data(
            f"{line.name!r} is given as the {share} claims, but its heading or name says {said}.",
            phrase("Check which is which. If that misleads, pass `confirm={}`.", [ADDS_UP]),
            code="wrong_share",
        )


def checked_net(gross: Line, net: Line) -> list[Note]:
    """Refuse net claims that cannot be part of the gross, and note what is merely odd."""
    require_share(net, "net")
    measures = {x.lead.measure for x in (gross, net)} - {None}
    if gross.is_book != net.is_book or len(measures) > 1:
        ours, theirs = (
            " and ".join(str(x.measure or "amounts") for x in one.sides.values())
            for one in (gross, net)
        )
        raise bad_data(
            f"The gross claims are {ours}, and the net are {theirs}.",
            "Give the same measures for both.",
            code="mixed_measures",
        )
    notes = []
    for whole, part in zip(gross.sides.values(), net.sides.values(), strict=True):
        try:
            align([whole.named("Gross"), part.named("net")])
        except ReservingError as refusal:
            remedy = phrase("Name net data of the same date and grain (`net`).")
            raise refusal.with_remedy(remedy) from None
        if (whole.origins, whole.shape) != (part.origins, part.shape):
            alone = join_names(sorted({*whole.origins} ^ {*part.origins}))
            raise bad_data(
                f"Only one of gross and net has origin {alone}."
                if alone
                else f"The gross has {extent_of(whole)}, and the net {extent_of(part)}.",
                "Give both for the same cells, with 0 where there is nothing.",
                code="lines_not_aligned",
            )
        apart = (whole.latest_column != part.latest_column) | (
            whole.data.covered != part.data.covered
        )
        if apart.any():
            raise bad_data(
                f"Gross and net stop at different points for origin {name_origins(whole, apart)}.",
                phrase("Give both their latest amounts, and read them with the same `cover`."),
                code="lines_not_aligned",
            )
        if part.latest.sum() > whole.latest.sum():
            raise bad_data(
                f"The net claims to date are {part.latest.sum():,.10g}, and the gross only "
                f"{whole.latest.sum():,.10g}.",
                "Check that they are not swapped, and are of the same business in the same units.",
                code="net_exceeds_gross",
            )
        over = name_origins(whole, part.latest > whole.latest)
        text = f"Net {whole.measure or 'claims'} to date exceed the gross for origin {{}}."
        notes += warn_of(over, text, "net_exceeds_gross")
    return notes


def require_separate(lines: Mapping[str, Line], nets: Mapping[str, Line]) -> None:
    """Refuse a company that has a line's net or ceded claims again, whatever it calls them."""
    seen = {_mark(line.lead.latest): f"the line {name}" for name, line in lines.items()}
    for name, net in nets.items():
        if not (ceded := lines[name].lead.latest - net.lead.latest).any():
            continue
        for share, amounts in (("net", net.lead.latest), ("ceded", ceded)):
            own = f"the {share} of {name}"
            if amounts.any() and (other := seen.get(_mark(amounts), own)) != own:
                raise bad_data(
                    f"The same claims are {own} and {other}, and would count twice.",
                    phrase("List each line once, gross, and give it its own `net`."),
                    code="lines_overlap",
                )
        seen[_mark(net.lead.latest)] = f"the net of {name}"


def _mark(amounts: Any) -> tuple[str, ...]:
    return tuple(f"{x:.6g}" for x in amounts)
