"""What was chosen for each line and why, in plain words."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any
from unicodedata import east_asian_width

import pandas as pd

from ssreserve.display.blocks import Table, capitalised
from ssreserve.display.numbers import percent, six_figures
from ssreserve.fitting.settings import OF_A_FIT
from ssreserve.method.spec import MethodSpec
from ssreserve.report.content import ReviewedLine
from ssreserve.report.context import ReportContext
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.tail import NO_TAIL
from ssreserve.review.core import Review, options_of
from ssreserve.review.tables import OF_REINSURANCE, SETTINGS, Discounting, Margins
from ssreserve.selection.choices import Choice, runs
from ssreserve.values import OTHERS

_MOST, _LONGEST_TEXT, _LONGEST_NAMES = 6, 110, 24  # that fit on the page
_METHODS = {
    "auto": "the default statistical model",
    **dict.fromkeys(("mack", "odp", "chainladder"), "the chain ladder"),
    "munich": "the Munich chain ladder",
    "pic": "the paid–incurred chain",
    "bf": "Bornhuetter–Ferguson",
    "capecod": "Cape Cod",
    "benktander": "Benktander's method",
    "elr": "the expected loss ratio",
    "frequency_severity": "claim numbers and average costs",
    "additive": "the additive method",
    **dict.fromkeys(("clark", "clark_capecod"), "Clark's growth curve"),
    "case_outstanding": "the run-off of case reserves",
}
# Any {} is for the setting's value. Settings that share a sentence are one judgement.
_SETTINGS = {
    **dict.fromkeys(
        ("cells", "origins", "diagonals", "highest", "lowest"),
        "Some past experience is left out as untypical",
    ),
    "keep_last": "Only the latest periods of experience are used: {}",
    "factors": "The actuary has set some rates of development",
    "tail": "Allowance for development beyond the data: {}",
    "loss_ratio": "Expected loss ratio: {}",
    "prior_ultimates": "The actuary has set the expected cost of some periods",
    **dict.fromkeys(("pattern", "incurred_pattern"), "A benchmark gives the rate of development"),
    **dict.fromkeys(("on_level", "rate_changes"), "Premium is brought to today's rates"),
    **dict.fromkeys(("claims_factors", "claims_changes"), "Claims are brought to today's costs"),
    "past_inflation": "Past inflation a year: {}",
    "future_inflation": "Future inflation a year: {}",
    "adjust_case": "Past case reserves are restated to today's strength",
    "adjust_settlement": "Past payments are restated to today's speed",
    **dict.fromkeys(
        ("correlation", "joined_by"), "The actuary has set how the lines move together"
    ),
    "range_model": "The actuary has chosen the model that gives the range",
    "net_ratio": "Share of claims kept after reinsurance: {}",
    "net": "The net reserve is estimated from net claims: {}",
    "discount": "Discount rate a year: {}",
    "curve": "Payments are discounted on a yield curve",
    "booked": "Booked reserve: {}",
}
_CURVES = dict.fromkeys(("exponential", "inverse_power"), "a fitted curve")
_RATES = ("loss_ratio", "past_inflation", "future_inflation", "net_ratio", "discount")
_OF_THE_METHOD = ("model", "methods", "select")  # which the lines' own rows cover
_Judgement = tuple[str, str]  # and its reason


def main_judgements(context: ReportContext) -> Table:
    found = _by_importance(context)
    more = f"The section “Assumptions and warnings” has all {len(found)} in full."
    rows = [
        (in_brief(lines, context) or "All", *(clipped(x, _LONGEST_TEXT) for x in texts))
        for texts, lines in list(found.items())[:_MOST]
    ]
    is_cut = [row[1:] for row in rows] != list(found)
    return _table("Main judgements", rows, context, more * is_cut)


def in_full(context: ReportContext) -> Iterator[Table]:
    rows = [(", ".join(lines) or "All", *texts) for texts, lines in _by_importance(context).items()]
    yield _table("Judgements", rows, context)


def clipped(text: str, most: int, end: int = 0) -> str:
    """To about the width of so many letters. Names often differ only at the `end`, which stays."""
    widths = accumulate(1 + (east_asian_width(char) in "WF") for char in text)
    count = sum(width <= most for width in widths)
    if count == len(text):
        return text
    return f"{text[: count - 1 - end].rstrip()}…{text[len(text) - end :]}"


def in_brief(lines: Sequence[str], context: ReportContext) -> str:
    """Some lines' names, or failing room their number. It is empty for all of them."""
    if len(lines) in (0, len(context.lines)):
        return ""
    names = ", ".join(lines)
    brief = clipped(names, _LONGEST_NAMES, 6)
    return brief if brief == names or len(lines) == 1 else f"{len(lines)} lines"


def _table(
    title: str, rows: Sequence[tuple[str, ...]], context: ReportContext, caption: str = ""
) -> Table:
    table = pd.DataFrame(rows, columns=["line", "judgement", "reason"])
    table["reason"] = table["reason"].replace("", "None is recorded")
    table = table.set_index("line") if context.several else table.set_index("judgement")[["reason"]]
    return Table(title, table, caption=caption)


def _by_importance(context: ReportContext) -> dict[_Judgement, list[str]]:
    """Each with its lines. Those with a reason are first, from each line in turn, by its size."""
    found, turns = defaultdict(list), dict[_Judgement, int]()
    shared = context.review.to_mapping() | options_of(context.review, Discounting).to_mapping()
    # One net or ceded line has a single review, of which only the valuing is not the gross's.
    is_alone = context.reviews and not context.review.lines
    valuing = (*Discounting.names(), *Margins.names()) if is_alone else ()
    shared = _parted(shared, valuing)[0] if is_alone else shared
    for name, line in context.reviewed.items():
        review = context.workings.get(name)
        why = (review or context.review).get("why")
        settings = _parted(_of_fit(review), (*OF_REINSURANCE, *valuing))[1] if review else {}
        own = [*_of_methods(line, why), *_of_settings(settings)]
        if moments_of(line.forecast).stops:
            last = line.forecast.triangle.ages[-1]
            own.append((f"Claims are taken not to develop after age {last}", why.get("tail", "")))
        own = [("Gross: " * (line.basis == "gross") + what, reason) for what, reason in own]
        if review:
            given = context.review.lines.get(name, context.review).to_mapping()
            own[:0] = _of_settings(_parted(given, OF_REINSURANCE)[0])
        for turn, judgement in enumerate(sorted(dict.fromkeys(own), key=lambda x: not x[1])):
            found[judgement].append(name)
            turns.setdefault(judgement, turn)
    for judgement in _of_settings(shared | dict.fromkeys(context.unwritten, "as given")):
        found[judgement] = []
    sizes = {
        name: abs(moments_of(x.forecast).reserves.sum()) for name, x in context.reviewed.items()
    }

    def rank(judgement: _Judgement) -> tuple[bool, int, float]:
        size = sum(sizes[name] for name in found[judgement] or sizes)
        return not judgement[1], turns.get(judgement, 0), -size

    return {x: found[x] * (len(found[x]) < len(sizes)) for x in sorted(found, key=rank)}


def _of_fit(review: Review) -> dict[str, Any]:
    """A line's own discounting is not the company's."""
    return {key: x for key, x in review.to_mapping().items() if key not in Discounting.names()}


def _parted(settings: Mapping[str, Any], keys: Collection[str]) -> list[dict[str, Any]]:
    """Those of the `keys`, and then the rest, each with their reasons."""
    return [
        {key: x for key, x in settings.items() if (key in keys) == side}
        | {"why": {key: x for key, x in settings.get("why", {}).items() if (key in keys) == side}}
        for side in (True, False)
    ]


def _of_methods(line: ReviewedLine, why: Mapping[str, str]) -> Iterator[_Judgement]:
    spec, origins, reason = line.spec, line.line.lead.origins, why.get("model", "")
    if (selection := spec.selection) is None:
        yield f"Estimated by {_method(spec.model)}", reason
        return
    methods = {x.label: _method(x.spec) for x in selection.candidates}
    chosen = runs(origins, line.choices)
    for span, choice in chosen:
        usual = reason if choice == selection.otherwise else why.get("select", "")
        where = f"{span}: " if len(chosen) > 1 else ""
        yield capitalised(where + _chosen(choice, methods)), choice.reason or usual


def _chosen(choice: Choice, methods: Mapping[str, str]) -> str:
    if choice.ultimate is not None:
        return f"the actuary has set the total cost at {six_figures(choice.ultimate)}"
    mix = choice.mix
    shares = (f"{x:.0%} " * (len(mix) > 1) + f"by {methods[label]}" for label, x in mix.items())
    return "estimated " + " and ".join(shares)


def _method(spec: MethodSpec) -> str:
    name = _METHODS.get(spec.method.name.partition("-")[0], f"the {spec.method.name} model")
    return f"{name} on {spec.side} claims" if spec.side else name


def _of_settings(settings: Mapping[str, Any]) -> Iterator[_Judgement]:
    """Those that move the reserve, and any other that has a reason."""
    why, reasons = settings.get("why", {}), defaultdict[str, list[str]](list)
    for key in dict.fromkeys([*settings, *why]):
        if key in _OF_THE_METHOD or (key, settings.get(key)) == ("tail", NO_TAIL):
            continue
        if key in _SETTINGS and key in settings:
            what = _SETTINGS[key].format(_value(settings[key], key in _RATES))
        elif not (key in why or key in OF_A_FIT):
            continue
        elif key in OF_A_FIT:
            what = "A technical setting of the method is chosen"
        else:
            what = (
                "A choice about the data or the valuation" if key in SETTINGS else capitalised(key)
            )
        if key in why or key != "booked":
            reasons[what] += filter(None, [why.get(key)])
    return ((what, "; ".join(dict.fromkeys(texts))) for what, texts in reasons.items())


def _value(value: Any, is_rate: bool) -> str:
    if isinstance(value, dict):
        names = {key: "otherwise" if key == OTHERS else key.lstrip("@") for key in value}
        return ", ".join(f"{names[key]} {_value(x, is_rate)}" for key, x in value.items())
    if isinstance(value, list):
        return ", ".join(_value(x, is_rate) for x in value)
    if isinstance(value, str):  # a word, or a file
        return _CURVES.get(value, Path(value).name)
    return percent(value) if is_rate else six_figures(value)
