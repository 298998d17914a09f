"""Models: the presets side by side, their residuals, and the tests of structure."""

from dataclasses import replace
from functools import partial

import pandas as pd

from ssreserve.analysis.comparison import Comparison, compare, origin_blocks, total_blocks
from ssreserve.analysis.diagnostics.diagnose import (
    TESTS,
    diagnose,
    finding_blocks,
    table_block,
    telling_tables,
)
from ssreserve.analysis.structure.likelihood_ratio import likelihood_ratio_test
from ssreserve.analysis.structure.names import BOOK_NULLS
from ssreserve.analysis.structure.ranking import LEVEL, rank_structures
from ssreserve.app.figures import LEVELS, Figures
from ssreserve.display.blocks import Blocks, Picture, Table, Text, embedded
from ssreserve.errors import ReservingError, bad_option, too_large
from ssreserve.fitting.claims import one_or_all
from ssreserve.fitting.presets import COMPARED, COMPARED_ON_BOOKS, DEFAULT_MODEL, method_named
from ssreserve.method import residuals_of
from ssreserve.models.versions import NEWEST
from ssreserve.plots.diagnostics import rows_of_line
from ssreserve.plots.reserve import draw_totals
from ssreserve.report.sections.diagnostics import pictures_of
from ssreserve.review.core import Review
from ssreserve.wording import phrase

# Cells, in all the triangles, beyond which the slow parts do less.
_LARGE, _HUGE = 900, 4000
_REPLICATES, _FOR_A_BOOK = 99, 39  # with fewer than 20, no p-value could be under 0.05
_ABOUT = {
    "auto": "Several effects at once, with the error of their sizes and of the model",
    "basic": "Independent log link ratios, with a mean and a spread for each age",
    "development": "An origin's first amount bears on its first link ratio",
    "accident": "The mean link ratios drift from origin to origin",
    "calendar": "Whole diagonals move together",
    "mack": "The chain ladder, with Mack's errors",
    "odp": "The chain ladder, as an over-dispersed Poisson model",
    "pic": "The paid–incurred chain, in which both sides reach one ultimate",
    "munich": "Chain ladders that are corrected by the ratio of paid to incurred",
}
# Each structure that is tested, as the question that its test asks.
_QUESTIONS = {
    "development": "Does an origin's first amount say how much it develops next?",
    "accident": "Do the link ratios at each age drift from one origin to the next?",
    "calendar": "Do whole diagonals move together, as under inflation or a change in practice?",
    "autoregressive": "Is each of an origin's link ratios related to the one before it?",
    "banded": "Are an origin's neighbouring link ratios related, with nothing carried further?",
    "constant": "Do the lines move together?",
    "full": "Do they, if each pair of lines may have its own correlation?",
    "by_age": "Do they, if each age may have its own correlation?",
    "calendar+calendar_correlation": "Do whole diagonals move, in each line or across them?",
    "no_link": "Does each side say anything of how the other will develop?",
    "no_drift": "Has the strength of the case reserves changed?",
}


def comparison(figures: Figures, review: Review) -> Blocks:
    names = COMPARED if figures.cells <= _HUGE else ["mack"]
    others = compare(one_or_all(figures.lines), names, auto=_auto(figures))
    forecasts = {figures.label: figures.forecast}
    forecasts |= {k: x for k, x in others.forecasts.items() if k not in forecasts}
    result = Comparison(forecasts, others.refusals)
    yield from _totals(figures, result, "method")
    yield Text(
        "The first row is your review's. The others have their default options and your "
        "exclusions, and of them only auto has a tail.",
        "key",
    )
    yield from origin_blocks(result)


def sides(figures: Figures, review: Review) -> Blocks:
    """Of a book: the models that its comparison leaves out."""
    if names := [x for x in rivals(figures) if x in set(COMPARED) - set(COMPARED_ON_BOOKS)]:
        yield Text("The other models, on each side alone", "heading")
        yield from _totals(figures, compare(one_or_all(figures.lines), names), "model and side")


def _totals(figures: Figures, result: Comparison, kind: str) -> Blocks:
    totals = result.totals(LEVELS, figures.draws, figures.seed)
    yield Picture(f"Total reserve by {kind}", partial(draw_totals, totals=totals))
    table = totals.filter(["reserve", "ibnr", "se", "cv", 0.75, 0.95, 0.995, "status"])
    table.insert(1, "difference", table["reserve"] - figures.forecast.summary()["reserve"].iloc[-1])
    yield from total_blocks(result, f"Totals by {kind}", table)


def _auto(figures: Figures) -> str:
    return figures.review.get("auto") or NEWEST


def rivals(figures: Figures) -> list[str]:
    """The presets that are set beside the review's own model."""
    if figures.refusal:
        return []
    names = [*COMPARED_ON_BOOKS, *COMPARED] if figures.of_books else list(COMPARED)
    names = ["mack", "odp"] if figures.cells > _HUGE else names
    names = [method_named(name, _auto(figures)).name for name in names]
    return [x for x in dict.fromkeys(names) if x != figures.label]


def verdicts(figures: Figures, review: Review) -> Blocks:
    """What each model is, and the tests that its residuals fail."""
    rows: dict[str, dict[str, str]] = {}
    for name in (figures.label, *rivals(figures)):
        try:
            found = diagnose(figures.under(name) if rows else figures.fit).tests()
            failed = found[found["finding"] != ""].rename(index=TESTS, level=-1).index
            texts = [x if isinstance(x, str) else f"{x[1]} ({x[0]})" for x in failed]
            faults = ("; ".join(texts) or "None found") + ("" if rows else _whose(figures))
        except ReservingError as refusal:
            faults = "Not tested. " + refusal.problem
        about = next((words for key, words in _ABOUT.items() if name.startswith(key)), "")
        rows[name] = {"what_it_is": about, "faults_in_its_residuals": faults}
    yield Table(
        "The models and their diagnostics",
        pd.DataFrame.from_dict(rows, orient="index").rename_axis("model"),
        caption="Faults are at the 5% level, allowing for the number of tests. Residuals has each "
        "model's tests and plots.",
    )


def _whose(figures: Figures) -> str:
    """A selection has the residuals of the model that gives it its range."""
    lender = figures.description.range_model
    return f" ({lender.name})" if lender and figures.description.selects else ""


def residuals(figures: Figures, review: Review, model: str = "") -> Blocks:
    """The tests of several triangles are folded, so that the plots come into view."""
    fit = figures.under(model) if model else figures.fit
    result, lines = diagnose(fit), residuals_of(fit)
    if not model and (whose := _whose(figures)):
        yield Text(f"These are the residuals of the model that gives the range{whose}.", "key")
    *details, tests = (table_block(result, name) for name in telling_tables(result))
    yield from finding_blocks(result)
    yield replace(tests, place="folded") if tests.depth > 1 else tests
    for line in lines:
        if len(lines) > 1:
            yield Text(line.name, "heading")
        yield from pictures_of(line, rows_of_line(result.effects(), line.name))
    yield from (replace(x, place="folded") for x in details)


def tests(figures: Figures, review: Review) -> Blocks:
    """Of each side alone. Each is put as a question, and answered before its table."""
    replicates, chosen = _replicates(figures, review, _REPLICATES), None
    if figures.cells > _LARGE:
        chosen = ["constant"] if figures.lines[1:] else ["development", "accident", "calendar"]
    for side in figures.lines[0].sides:
        if figures.of_books:
            yield Text(f"{side.title()} alone", "heading")
        data = one_or_all([line.sides[side] for line in figures.lines])
        try:
            ranking = rank_structures(data, chosen, replicates=replicates, seed=figures.seed)
        except ReservingError as refusal:
            yield Text("Not tested. " + str(refusal), "absent")
            continue
        p_values = ranking.summary()["p_value"].dropna()
        yield _in_words(p_values[[name for name in _QUESTIONS if name in p_values]])
        yield from embedded(ranking.blocks())
        yield from ranking.notes


def link(figures: Figures, review: Review) -> Blocks:
    """A book's own tests, of what joins its sides under auto."""
    if not figures.of_books or figures.lines[1:]:
        raise bad_option("These tests are of one book.", "Make a company.", code="bad_book_test")
    replicates, fit = _replicates(figures, review, _FOR_A_BOOK), figures.under(DEFAULT_MODEL)
    test = partial(likelihood_ratio_test, fit, replicates=replicates, seed=figures.seed)
    yield _in_words(pd.Series({null: test(null).p_value for null in BOOK_NULLS}))
    yield Text(f"Each is from {replicates} simulated books, fitted by {fit.model}.", "key")


def _replicates(figures: Figures, review: Review, usual: int) -> int:
    if review.get("replicates") is None and figures.cells > _HUGE:
        raise too_large(
            f"With {figures.cells:,} cells this would take minutes, so it is run on request.",
            phrase("Give `replicates`, such as 39."),
            code="too_slow_for_page",
        )
    return review.get("replicates") or usual


def _in_words(p_values: "pd.Series[float]") -> Table:
    is_shown = p_values <= LEVEL
    table = pd.DataFrame(
        {
            "question": [_QUESTIONS[name] for name in p_values.index],
            "answer": is_shown.map({True: "Yes", False: "Not shown"}),
            "p_value": p_values,
        }
    )
    return Table(
        "What the likelihood-ratio tests ask",
        table,
        "p",
        caption="The p-value is how often chance alone gives evidence as strong. At 0.05 or less "
        "the answer is yes. “Not shown” is not a no: a small triangle can hide a real effect.",
        flags=pd.DataFrame({"answer": is_shown}),
    )
