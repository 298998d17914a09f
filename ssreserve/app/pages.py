"""The workbench as HTML. A view is quick, and leaves a place for each panel that takes time."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jinja2
from markupsafe import Markup

from ssreserve.app import opening
from ssreserve.app.answers import Answer, as_box, on_the_page
from ssreserve.app.controls import control, label_of
from ssreserve.app.documents import title_of
from ssreserve.app.figures import Figures
from ssreserve.app.guards import LARGEST_UPLOAD
from ssreserve.app.slots import Slot
from ssreserve.app.succession import is_as_saved
from ssreserve.app.views import (
    company,
    data,
    factors,
    models,
    question,
    rail,
    record,
    results,
    selection,
    stress,
)
from ssreserve.app.workbench import Workbench
from ssreserve.display.blocks import Block, Blocks, Bullets, Table, Text, Title, shown
from ssreserve.display.numbers import fixed, plain
from ssreserve.display.progress import stop_if_cancelled
from ssreserve.display.shell import command_line
from ssreserve.errors import ReservingError, bad_option, require_choice
from ssreserve.fitting.presets import PRESETS
from ssreserve.io.examples import BOOKS, COMPANIES, PORTFOLIOS, SOURCES
from ssreserve.notes import Note
from ssreserve.report import html
from ssreserve.review.core import Review
from ssreserve.review.queries import names_previous
from ssreserve.version import __version__
from ssreserve.wording import Option, phrase

TABS = {
    "company": "Company",
    "data": "Data",
    "factors": "Factors",
    "selection": "Selection",
    "models": "Models",
    "stress": "Stress",
    "reserve": "Reserve",
    "cash": "Cash flows",
    "change": "Change",
    "review": "Review",
}
# The views that share a tab.
UNDER = {
    "models": {
        "models": "Side by side",
        "residuals": "Residuals",
        "tests": "Structure tests",
        "link": "Paid with incurred",
    },
    "cash": {"cash": "Payments", "margins": "Risk margins", "year": "One year"},
}
VIEWS = {name: name for name in TABS} | {x: tab for tab, some in UNDER.items() for x in some}
_OF_A_COMPANY, _OF_EITHER = ("company", "cash"), ("reserve", "change", "review")
_EXAMPLES = {
    "One triangle": {name: SOURCES[name] for name in ("afg", "taylor-ashe", "mortgage")},
    "Paid and incurred": BOOKS,
    "Several lines": COMPANIES | {name: SOURCES[lines[0]] for name, lines in PORTFOLIOS.items()},
}
_PANELS_KEPT = 12
# Panels of a result's blocks: of any review, and of one that is not a company's.
_OF_RESULTS: dict[str, Callable[[Figures, Review], Blocks]] = {
    "reserve": results.reserve,
    "cash": results.cash_flows,
    "margins": results.margins,
    "year": results.year,
    "change": results.change,
}
_OF_BLOCKS: dict[str, Callable[[Figures, Review], Blocks]] = {
    "counts": factors.counts,
    "picture": selection.picture,
    "ranking": selection.ranking,
    "comparison": models.comparison,
    "verdicts": models.verdicts,
    "sides": models.sides,
    "diagnostics": models.residuals,
    **{f"diagnostics/{name}": partial(models.residuals, model=name) for name in PRESETS},
    "structure": models.tests,
    "link": models.link,
    "stressed": stress.result,
}
# And those with a template of their own name.
_OF_FORMS: dict[str, Callable[[Figures, Review], dict[str, Any]]] = {
    "estimates": stress.estimates,
    "ultimates": selection.sheets,
}
_WIDE = ("comparison", "sides", "picture", "change", "cash")


def document(body: str, token: str) -> str:
    return _rendered("document", body=Markup(body), token=token, largest=LARGEST_UPLOAD)


def page(bench: Workbench, view: str, of: str = "") -> str:
    """Everything between the page's edges. A view may name a model too, as "residuals/mack"."""
    if not bench.steps:
        return _rendered(
            "data", **_frame(bench, "data", ""), is_of_gross=False, rail=None, v=_opening()
        )
    view, _, model = view.partition("/")
    view, of = _placed(bench, view, of)
    figures, review = bench.figures(of), bench.review_of(of)
    if not (figures.lines or review.lines) and view != "review":
        view = "data"
    return _rendered(
        VIEWS[view],
        **_frame(bench, view, of),
        model=model,
        is_of_gross=figures.gross is not figures and VIEWS[view] not in (*_OF_EITHER, "cash"),
        rail=rail.view(bench, of, figures),
        v=_content(bench, of, figures, view),
    )


def _placed(bench: Workbench, view: str, of: str) -> tuple[str, str]:
    """The view that is shown, and the line of a company that it is of."""
    lines = bench.step.review.lines
    if view not in VIEWS or (view == "company" and not lines):
        view = "company" if lines else "data"
    if VIEWS[view] in _OF_A_COMPANY or (of not in lines and view in _OF_EITHER):
        return view, ""
    return view, of if of in lines else next(iter(lines), "")


def _frame(bench: Workbench, view: str, of: str) -> dict[str, Any]:
    step = bench.step if bench.steps else None
    earlier = step and bench.last_of(step.document.earlier)
    return {
        "bench": bench,
        "view": view,
        "of": of,
        "lines": list(step.review.lines) if step else [],
        "title": title_of(step.review) if step else "",
        "earlier": earlier and title_of(earlier.review),
        "to_save": earlier
        and not is_as_saved(earlier.review, earlier.document)
        and bench.file_name(earlier),
    }


def _content(bench: Workbench, of: str, figures: Figures, view: str) -> dict[str, Any]:
    review = bench.review_of(of)
    if view == "reserve":
        return results.reinsuring(review, bool(of))
    if view == "company":
        return company.view(bench, figures) | _opening()
    figures = figures.gross
    if view == "data":
        return _data(bench, figures, review, may_split=not of) | _opening()
    if view in ("factors", "selection"):
        return (factors if view == "factors" else selection).view(figures, review)
    if view in UNDER["models"]:
        replicates = control(review, Slot("replicates"), blank="as suits the data")
        is_book = figures.of_books and not figures.lines[1:]
        return {"rivals": models.rivals(figures), "is_book": is_book, "controls": [replicates]}
    if view in UNDER["cash"]:
        return results.valuing(review, view)
    stale = {"stale": record.stale_in(review, of), "has_previous": names_previous(review)}
    return stale | (record.view(review, bool(of)) if view == "review" else {})


def _opening() -> dict[str, Any]:
    return {"examples": _EXAMPLES, "megabytes": LARGEST_UPLOAD // 10**6, "refusal": None}


def _data(bench: Workbench, figures: Figures, review: Review, may_split: bool) -> dict[str, Any]:
    whole = opening.as_company(figures, review) if may_split else None
    has_files, is_read = not review.get("example"), bool(figures.lines)
    make = partial(data.reading_controls, review, is_read and figures.of_books)
    controls = figures.kept("controls", make) if has_files else []
    ask = partial(question.question, figures, review, controls=controls)
    content = {"controls": controls, "company": len(whole.lines) if whole else 0}
    if is_read or figures.refusal is None:
        doubts = [ask(x.text) for x in figures.unused_premium]
        return content | data.understood(figures, review) | {"doubts": doubts, "unread": None}
    refusal = figures.refusal
    return content | {
        "unread": refusal,
        "problem": bench.folder.without_scratch(refusal.problem),
        "way_on": question.WAYS_ON.get(refusal.code),
        "question": ask(refusal.remedy),
        "entries": [x for x in record.entries_of(review) if x.removal and x.control],
    }


def panel(bench: Workbench, name: str, of: str = "") -> str:
    require_choice(
        "panel",
        name,
        [*_OF_RESULTS, *_OF_BLOCKS, *_OF_FORMS, "readings", "total", "diversification"],
    )
    if name in ("total", "diversification"):
        of = ""
    figures, review = bench.figures(of), bench.review_of(of)
    if name == "total":
        return _rendered(name, figures=figures)
    figures = figures if name in _OF_RESULTS else figures.gross
    if name == "readings":
        return _rendered(name, **question.readings(figures, review))
    is_in_place = review.lines if name == "diversification" else figures.lines
    if not is_in_place and name not in _OF_RESULTS:
        raise bad_option("That is not of these data.", "Reload.", code="unknown_request")
    if name in _OF_FORMS:
        return _rendered(name, **_OF_FORMS[name](figures, review))
    key = name, figures, review
    if key not in bench.panels:
        make = (_OF_RESULTS | _OF_BLOCKS).get(name, company.diversification)
        content, decimals = _gathered(make(figures, review), figures)
        drawn = _rendered("section", content=content, decimals=decimals, wide=name in _WIDE)
        bench.panels = dict([*bench.panels.items(), (key, drawn)][-_PANELS_KEPT:])
    return bench.panels[key]


def _gathered(items: Blocks, figures: Figures) -> tuple[list[Block], int]:
    """With its own notes after it, and the decimals of its amounts. A refusal leaves what came."""
    blocks: list[Block] = []
    notes: list[Note] = []
    decimals = figures.headline.decimals if figures.headline else 0
    try:
        for item in items:
            if isinstance(item, Note):
                notes.append(item)
            elif isinstance(item, Title):
                decimals = item.decimals
            elif not (isinstance(item, Table) and item.frame.empty):
                blocks.append(item)
    except ReservingError as refusal:
        blocks.append(Text("Not computed. " + str(refusal), "absent"))
    known = {x.text for x in (() if figures.refusal else figures.forecast.notes)}
    for is_warning, title in ((True, "Warnings"), (False, "What was assumed")):
        own = (x.text for x in notes if x.is_warning == is_warning and x.text not in known)
        if texts := list(dict.fromkeys(own)):
            blocks.append(Bullets(title, texts, is_warning, folded=not is_warning))
    return blocks, decimals


def refusal(message: str, offers: list[Answer]) -> str:
    return _rendered("refusal", message=message, offers=offers)


def with_keys(message: object) -> Markup:
    """A message as text, with each option named by its box, or else set as code."""
    parts = on_the_page(phrase("{}", message)).parts
    return Markup().join(
        Markup("<code>%s</code>") % plain(x)[1:-1] if isinstance(x, Option) else plain(x)
        for x in parts
    )


def _rendered(template: str, /, **content: Any) -> str:
    return _templates().get_template(f"{template}.html").render(content)


@cache
def _templates() -> jinja2.Environment:
    environment = html.templates("ssreserve.app", "templates", as_box)
    environment.filters.update(keys=with_keys, fixed=fixed, command=command_line, shown=shown)
    environment.filters.update(typed=selection.as_typed, label=label_of)
    environment.globals.update(report=html, tabs=TABS, under=UNDER, views=VIEWS)
    environment.globals.update(version=__version__, stop_if_cancelled=stop_if_cancelled)
    return environment
