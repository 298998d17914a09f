"""Selection: the ultimates by origin and method, and what is chosen for each origin and why."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from ssreserve.app import methods
from ssreserve.app.controls import Control, control, others
from ssreserve.app.figures import Figures
from ssreserve.app.slots import Slot, as_amount, is_scoped
from ssreserve.app.views import factors
from ssreserve.app.views.ultimates_picture import draw_ultimates
from ssreserve.display.blocks import Blocks, Picture, Table, embedded
from ssreserve.errors import ReservingError, bad_option, require_choice
from ssreserve.fitting.company import Company, LineSpec
from ssreserve.fitting.presets import COMPARED, DEFAULT_MODEL
from ssreserve.fitting.settings import OF_METHODS, entry_name
from ssreserve.method.contract import option_names
from ssreserve.plots.reserve import RANGES
from ssreserve.review.core import Review, description_of
from ssreserve.review.overriding import laid_over
from ssreserve.review.queries import setting_for
from ssreserve.review.tables import SETTINGS
from ssreserve.selection.choices import DEFAULT, SELECTED, Choice, as_choices, by_origin
from ssreserve.selection.exhibit import Exhibit, exhibits_of
from ssreserve.triangle.exclusions import find_label
from ssreserve.values import OTHERS

_PRIORS = ("loss_ratio", "prior_ultimates")
_WRITTEN_FOR = re.compile(r"Written for ([^:]+): (.*)", re.DOTALL)
_PERCENT = re.compile(r"([\d.]+)\s*%")
_COMMON = {OF_METHODS[key].heading for key in ("tail", "average", "pattern", "on_level")}
_ROUNDED = 0.05  # of a point: how far a weight that is shown may be from the one that is meant
_PICTURE_DRAWS = 10_000


@dataclass(frozen=True)
class Sheet:
    """One line's tables. Each has a row for each origin, then "total"."""

    line: str
    known: pd.DataFrame  # the latest amounts
    priors: dict[str, list[Control]]  # by their heading. The last is for all the other origins
    ultimates: pd.DataFrame  # by method
    summary: pd.DataFrame  # of what is selected
    choices: dict[str, Choice]  # by origin
    loss_ratios: Table | None


@dataclass(frozen=True)
class Card:
    """One method's options, from those that it declares."""

    label: str
    controls: list[Control]
    hide: str = ""  # its definition's name, if it has one


def view(figures: Figures, review: Review) -> dict[str, Any]:
    known = methods.labels_of(review)
    groups = {
        k: [x for x in some if x not in known] for k, some in methods.on_offer(figures).items()
    }
    controls = [Control("Add a method", {"action": "show"}, "", {"": "Choose…"}, groups=groups)]
    example = "high=incurred_bf" if figures.of_books else "high=bf"
    controls.append(
        Control("Or define one", {"action": "show"}, placeholder=example, hint="LABEL=METHOD")
    )
    if (
        review.get("range_model")
        or review.get("methods")
        or review.get("select")
        or (figures.headline and figures.headline.lender)
    ):
        controls.append(control(review, Slot("range_model"), COMPARED, DEFAULT_MODEL))
    shown: list[Slot] = []
    cards = list(_cards(figures, review, shown))
    elsewhere = {"factors", *factors.UNDER_A_TRIANGLE, *factors.OF_ITS_TAIL}
    shown += map(Slot, _PRIORS)
    rest = others(review, [x for x in OF_METHODS if x not in elsewhere], shown)
    return {"controls": controls, "cards": cards, "others": rest}


def _cards(figures: Figures, review: Review, shown: list[Slot]) -> Iterator[Card]:
    """An option goes in its method's definition, or else in its scope, or else is for all."""
    try:
        specs = {x.label: x for line in figures.description.lines.values() for x in line.methods}
    except ReservingError:
        specs = {}
    defined = {x["label"]: entry_name(x) for x in review.get("methods")}
    for label in (labels := methods.labels_of(review)):
        taken = option_names(specs[label].method) if label in specs else ()
        is_alone = len(labels) == 1 and label not in defined
        skipped = {"factors", *(() if label in defined else _PRIORS)}
        skipped |= {*factors.UNDER_A_TRIANGLE, *factors.OF_ITS_TAIL} if is_alone else set()
        slots = [
            Slot(key, method=defined[label])
            if label in defined
            else Slot(key, label if is_scoped(key) and not is_alone else OTHERS)
            for key in OF_METHODS
            if key in taken and key not in skipped
        ]
        # What sets it apart from the chain ladder comes first.
        slots.sort(key=lambda x: OF_METHODS[x.key].heading in _COMMON or OF_METHODS[x.key].rare)
        shown += slots
        yield Card(label, [control(review, x) for x in slots], defined.get(label, ""))


def sheets(figures: Figures, review: Review) -> dict[str, Any]:
    found = []
    for name, exhibit in _exhibits(figures).items():
        origins, summary = figures.by_name[name].origins, exhibit.forecast.summary()
        known = summary.filter(["latest", "incurred"])
        known.columns = ["Paid", "Incurred"] if figures.of_books else ["Latest"]
        wanted = (figures.has_exposure, not figures.has_exposure)
        priors = {
            x[0].label: x
            for key, is_wanted in zip(_PRIORS, wanted, strict=True)
            if is_wanted or review.get(key) is not None
            for x in [[control(review, Slot(key, item=item)) for item in (*origins, OTHERS)]]
        }
        chosen = summary if figures.refusal else figures.forecast.lines[name].summary()
        chosen = chosen.assign(ultimate=None, reserve=None) if figures.refusal else chosen
        ultimates = exhibit.ultimates().drop(columns=SELECTED)
        choices = _in_force(review, name, origins)
        found.append(Sheet(name, known, priors, ultimates, chosen, choices, _loss_ratios(exhibit)))
    decimals = figures.headline.decimals if figures.headline else 0
    return {"sheets": found, "decimals": decimals, "has_exposure": figures.has_exposure}


def picture(figures: Figures, review: Review) -> Blocks:
    company, _ = _beside_the_usual(figures)
    lender = review.get("range_model") or DEFAULT_MODEL
    for (name, exhibit), line in zip(_exhibits(figures).items(), figures.untrimmed, strict=True):
        table, bands = exhibit.ultimates().iloc[:-1], None
        try:
            spec = next(x for x in company.lines[name].methods if x.label == lender)
            is_own = figures.description.lines[name] == LineSpec(spec) and not figures.refusal
            own = figures.forecast.lines[name] if is_own else LineSpec(spec).fit(line).forecast()
            bands = own.quantiles(RANGES, _PICTURE_DRAWS).add(own.summary()["latest"], axis=0)
        except ReservingError:  # the warnings say why it has no column
            pass
        exposure = exhibit.exposure() if exhibit.is_of_premium else None
        title = "Ultimates" if exposure is None else "Loss ratios"
        yield Picture(
            f"{title} by origin and method" + f": {name}" * (len(figures.lines) > 1),
            partial(
                draw_ultimates,
                ultimates=table.drop(columns=SELECTED) if figures.refusal else table,
                bands=bands,
                exposure=exposure,
                lender=lender,
            ),
        )


def ranking(figures: Figures, review: Review) -> Blocks:
    for name, exhibit in _exhibits(figures).items():
        yield from embedded(exhibit.ranking.blocks(), name if len(figures.lines) > 1 else "")


def _exhibits(figures: Figures) -> Mapping[str, Exhibit]:
    return exhibits_of(_beside_the_usual(figures)[1])


def _beside_the_usual(figures: Figures) -> tuple[Company, Any]:
    """If a choice leaves no reserve, the methods are still shown, so that it can be changed."""

    def fitted() -> tuple[Company, Any]:
        review = figures.review
        own = methods.labels_of(review) if figures.refusal else []
        shown = methods.with_methods(review, [*methods.the_usual(figures), *own])
        if figures.refusal:
            shown = shown.change(select=None, model=None)
        elif shown == review:
            return figures.description, figures.fit
        company = description_of(shown, figures.untrimmed)
        return company, company.fit(figures.untrimmed)

    return figures.kept("beside the usual", fitted)


def as_typed(choice: Choice) -> str:
    return choice.describe() if choice.ultimate is None else f"{choice.ultimate:,.12g}"


def choose(
    figures: Figures, review: Review, line: str, origin: str, value: str
) -> tuple[str, Review]:
    """A method, a mix or an ultimate. With none, the origin goes back to the model."""
    if not (text := as_amount(value.strip())):
        return f"Cleared the choice for {origin}", _chosen(figures, review, line, origin, None)
    if re.search("[=;]", text):
        raise bad_option(
            f"{text[:80]!r} cannot be read.",
            "Type a method, a mix such as 60% bf + 40% chainladder, or an ultimate.",
            code="bad_choice",
        )
    choice = Choice.from_text(f"{origin}={_as_meant(text, methods.labels_of(review))}")
    return f"{origin}: {value.strip()}", _chosen(figures, review, line, origin, choice)


def _as_meant(text: str, labels: list[str]) -> str:
    """The page shows a side apart from its method, and a third as 33.33%."""
    if text not in labels:
        text = re.sub(r"(?i)\b(paid|incurred) +(?=[a-z])", lambda x: f"{x[1].lower()}_", text)
    try:
        weights = [float(x) for x in _PERCENT.findall(text)]
    except ValueError:
        return text
    if len(weights) == text.count("+") + 1 and 0 < abs(sum(weights) - 100) < _ROUNDED * len(
        weights
    ):
        return _PERCENT.sub(lambda x: f"{float(x[1]) / sum(weights):.17f}*", text)
    return text


def pick(
    figures: Figures, review: Review, line: str, origin: str, method: str, shift: str = ""
) -> tuple[str, Review]:
    """A click on a method's ultimate. With Shift, it joins or leaves an equal mix."""
    labels, mix = [method], _choice_of(figures, review, line, origin).mix
    if shift:
        labels = [x for x in mix if x != method] + [method] * (method not in mix) or labels
    choice = Choice(method=labels[0])
    if len(labels) > 1:
        choice = Choice(weights=dict.fromkeys(labels, 1 / len(labels)))
    return f"{origin}: {choice.describe()}", _chosen(figures, review, line, origin, choice)


def explain(
    figures: Figures, review: Review, line: str, origin: str, value: str
) -> tuple[str, Review]:
    """Writing about a stale choice is not yet saying that it holds."""
    choice = replace(_choice_of(figures, review, line, origin), reason=value.strip())
    changed = _with_choice(figures, review, line, origin, choice)
    return f"Reason for {origin}", changed.change(stale=review.get("stale"))


def show(figures: Figures, review: Review, value: str) -> tuple[str, Review]:
    (entry,) = SETTINGS["methods"].typed([value])
    if len(entry) == 1:
        return f"Added {value}", methods.with_methods(review, [entry["label"]])
    return f"Defined {entry['label']}", review.change(methods=laid_over(review, "methods", [entry]))


def hide(figures: Figures, review: Review, value: str) -> tuple[str, Review]:
    """Its column goes, unless it is chosen. Its own options are never taken with it."""
    defined = {entry_name(x): x for x in review.get("methods")}
    require_choice("method", value, defined)
    if own := defined.pop(value).keys() - {"label", "line", "model", "side"}:
        raise bad_option(
            f"{value} holds settings that would be lost: {', '.join(sorted(own))}.",
            "Clear those first.",
            code="method_holds_settings",
        )
    return f"Removed {value}", review.change(methods=list(defined.values()))


def _origins(figures: Figures, line: str) -> tuple[str, ...]:
    require_choice("line", line, figures.by_name)
    return figures.by_name[line].origins


def _in_force(review: Review, line: str, origins: tuple[str, ...]) -> dict[str, Choice]:
    choices = [x for x in as_choices(review.get("select")) if x.line in (None, line)]
    found = by_origin(choices, origins, Choice(method=setting_for(review, "model", line)))
    return dict(zip(origins, found, strict=True))


def _choice_of(figures: Figures, review: Review, line: str, origin: str) -> Choice:
    origins = _origins(figures, line)
    return _in_force(review, line, origins)[origins[find_label("origin", origin, origins)]]


def _chosen(figures: Figures, review: Review, line: str, origin: str, new: Choice | None) -> Review:
    """An origin's own reason stays with it, and says if it was written for another choice."""
    old, rest = _choice_of(figures, review, line, origin), _without(figures, review, line, origin)
    otherwise = _choice_of(figures, review.change(select=rest), line, origin)
    new, reason = new or otherwise, old.reason
    if old.describe() != new.describe():
        was, now = (x.describe() if x.ultimate is None else "a typed ultimate" for x in (old, new))
        if old.origins != origin or not reason:
            reason = otherwise.reason if new.mix == otherwise.mix else ""
        elif marked := _WRITTEN_FOR.fullmatch(reason):
            reason = marked[2] if marked[1] == now else reason
        else:
            reason = f"Written for {was}: {reason}"
    return _with_choice(figures, review, line, origin, replace(new, reason=reason))


def _without(figures: Figures, review: Review, line: str, origin: str) -> list[Choice]:
    """A range that holds the origin is split around it, and keeps its choice and its reason."""
    origins, own = _origins(figures, line), (line, None) if len(figures.lines) == 1 else (line,)
    choices = as_choices(review.get("select"))
    return [y for x in choices for y in (x.without([origin], origins) if x.line in own else [x])]


def _with_choice(
    figures: Figures, review: Review, line: str, origin: str, choice: Choice
) -> Review:
    """The review names an origin only if it would otherwise have another choice or reason."""
    origins, kept = _origins(figures, line), _without(figures, review, line, origin)
    otherwise = _choice_of(figures, review.change(select=kept), line, origin)
    if replace(choice, origins=otherwise.origins, line=otherwise.line) != otherwise:
        own = replace(choice, origins=origin, line=line if len(figures.lines) > 1 else None)
        later = (
            k
            for k, x in enumerate(kept)
            if x.line == own.line
            and x.origins != DEFAULT
            and x.rows(origins).start > origins.index(origin)
        )
        ends = [k + 1 for k, x in enumerate(kept) if (x.line or "") <= (own.line or "")]
        kept.insert(next(later, max(ends, default=0)), own)
    return review.change(select=kept)


def _loss_ratios(exhibit: Exhibit) -> Table | None:
    ratios = exhibit.loss_ratios()
    if ratios is None or not exhibit.is_of_premium:
        return None
    return Table("Loss ratios by method", ratios, "percent", place="folded", grid=True)
