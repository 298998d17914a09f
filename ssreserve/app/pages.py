"""The workbench as HTML. A view is quick, and leaves a place for each panel that takes time."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jinja2
from markupsafe import Markup

from ssreserve.app.answers import as_box, on_the_page
from ssreserve.app.controls import as_typed
from ssreserve.app.figures import Figures
from ssreserve.app.guards import LARGEST_UPLOAD
from ssreserve.app.views import data, factors, models, rail, record, selection, stress
from ssreserve.app.workbench import Unread, Workbench, title_of
from ssreserve.display.blocks import Blocks
from ssreserve.display.numbers import fixed, plain
from ssreserve.display.shell import command_line
from ssreserve.errors import ReservingError, require_choice
from ssreserve.fitting.presets import PRESETS
from ssreserve.io.examples import BOOKS, PORTFOLIOS, SOURCES
from ssreserve.report import html
from ssreserve.report.write import collected
from ssreserve.review.core import Review
from ssreserve.version import __version__
from ssreserve.wording import Option, phrase

TABS = {
    "data": "Data",
    "factors": "Factors",
    "models": "Models",
    "stress": "Stress",
    "selection": "Selection",
    "reserve": "Reserve",
    "review": "Review",
}
UNDER_MODELS = {"models": "Side by side", "residuals": "Residuals", "tests": "Structure tests"}
_EXAMPLES = {
    "One triangle": {name: SOURCES[name] for name in ("afg", "taylor-ashe", "mortgage")},
    "Paid and incurred": BOOKS,
    "Several lines": {name: SOURCES[lines[0]] for name, lines in PORTFOLIOS.items()},
}
# Panels of the report's blocks, and panels with a template of their own name.
_OF_BLOCKS: dict[str, Callable[[Figures, Review], Blocks]] = {
    "reserve": models.reserve,
    "comparison": models.comparison,
    "verdicts": models.verdicts,
    "sides": models.sides,
    "diagnostics": models.residuals,
    **{f"diagnostics/{name}": partial(models.residuals, model=name) for name in PRESETS},
    "structure": models.tests,
    "stressed": stress.result,
    "ranking": selection.ranking,
}
_OF_FORMS: dict[str, Callable[[Figures, Review], dict[str, Any]]] = {
    "estimates": stress.estimates,
    "ultimates": selection.sheets,
}


def document(body: str, token: str) -> str:
    return _rendered("document", body=Markup(body), token=token, largest=LARGEST_UPLOAD)


def page(bench: Workbench, view: str) -> str:
    """Everything between the page's edges. A view may name a model too, as "residuals/mack"."""
    figures = None
    view, _, model = view.partition("/")
    if bench.steps:
        try:
            figures = bench.figures(bench.step.review)
        except ReservingError as refusal:  # a file has changed or gone since the step was taken
            bench.unread = bench.unread or Unread(bench.step.review, bench.step.document, refusal)
    if figures is None or view not in TABS | UNDER_MODELS:
        view = "data"
    return _rendered(
        "models" if view in UNDER_MODELS else view,
        view=view,
        model=model,
        bench=bench,
        title=title_of(bench.step.review) if bench.steps else "",
        rail=rail.view(bench, figures) if figures else None,
        v=_content(bench, figures, view),
    )


def panel(bench: Workbench, name: str) -> str:
    require_choice("panel", name, [*_OF_BLOCKS, *_OF_FORMS])
    review = bench.step.review
    figures = bench.figures(review)
    if name in _OF_FORMS:
        return _rendered(name, **_OF_FORMS[name](figures, review))
    key = name, review if name == "stressed" else figures.review
    if key not in figures.panels:
        context = figures.context
        blocks, *_ = collected(name, _OF_BLOCKS[name](figures, review), context)
        figures.panels[key] = _rendered(
            "section", name=name, content=blocks, decimals=context.decimals
        )
    return figures.panels[key]


def with_keys(message: object) -> Markup:
    """A message as text, with each option named by its box, or else set as code."""
    parts = on_the_page(phrase("{}", message)).parts
    return Markup().join(
        Markup("<code>%s</code>") % plain(x)[1:-1] if isinstance(x, Option) else plain(x)
        for x in parts
    )


def _content(bench: Workbench, figures: Figures | None, view: str) -> dict[str, Any]:
    if figures is None or view == "data":
        return _data(bench, figures)
    review = bench.step.review
    if view == "factors":
        return factors.view(figures, review)
    if view in UNDER_MODELS:
        return {"rivals": models.rivals(figures), "of_books": figures.of_books}
    if view == "selection":
        return {"controls": selection.controls(figures, review)}
    return {"settings": record.settings_of(review), "stale": review.get("stale")}


def _data(bench: Workbench, figures: Figures | None) -> dict[str, Any]:
    content: dict[str, Any] = {"examples": _EXAMPLES, "megabytes": LARGEST_UPLOAD // 10**6}
    if unread := bench.unread:
        controls = data.reading_controls(unread.review)
        return content | {
            "name": title_of(unread.review),
            "problem": bench.folder.without_scratch(unread.refusal.problem),
            "way_on": data.WAYS_ON.get(unread.refusal.code),
            "question": data.question(unread.review, unread.refusal.remedy, controls),
            "controls": controls,
            "settings": [x for x in record.settings_of(unread.review) if x.is_removable],
        }
    if figures:
        review = figures.review
        controls = data.reading_controls(review) if review.get("files") else []
        doubts = [data.question(review, x.text, controls) for x in figures.unused_premium]
        return content | data.understood(figures) | {"controls": controls, "doubts": doubts}
    return content


def _rendered(template: str, /, **content: Any) -> str:
    return _templates().get_template(f"{template}.html").render(content)


@cache
def _templates() -> jinja2.Environment:
    environment = html.templates("ssreserve.app", "templates", as_box)
    environment.filters.update(keys=with_keys, fixed=fixed, command=command_line, typed=as_typed)
    environment.globals.update(report=html, tabs=TABS, under_models=UNDER_MODELS)
    environment.globals.update(version=__version__)
    return environment
