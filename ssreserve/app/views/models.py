"""The views that are sections of the report: the reserve, the comparison, residuals and tests."""

from dataclasses import replace

import pandas as pd

from ssreserve.analysis.comparison import compare
from ssreserve.analysis.diagnostics.diagnose import TESTS
from ssreserve.analysis.structure.ranking import LEVEL
from ssreserve.app.figures import Figures
from ssreserve.display.blocks import Blocks, Bullets, Facts, Table, Text
from ssreserve.errors import ReservingError
from ssreserve.fitting.presets import COMPARED, COMPARED_ON_BOOKS, method_named
from ssreserve.report.context import HUGE, ReportContext
from ssreserve.report.sections import diagnostics, summary, validation
from ssreserve.review.core import Review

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
}


def reserve(figures: Figures, review: Review) -> Blocks:
    """Without the headline and the warnings, which are always in view."""
    for block in summary.summary(figures.context):
        is_headline = isinstance(block, Facts) and block.headline
        if not is_headline and not (isinstance(block, Bullets) and block.are_warnings):
            yield block


def comparison(figures: Figures, review: Review) -> Blocks:
    return summary.comparison(figures.context)


def sides(figures: Figures, review: Review) -> Blocks:
    """Of a book: the models that its comparison leaves out."""
    context = figures.context
    names = [name for name in rivals(figures) if name in set(COMPARED) - set(COMPARED_ON_BOOKS)]
    if names:
        result = compare(context.data, names)
        yield Text("The other models, on each side alone", "heading")
        yield from summary.totals_of(context, result, "model and side")
        yield from result.notes


def rivals(figures: Figures) -> list[str]:
    """The presets that are set beside the review's own model."""
    if figures.refusal:
        return []
    context = figures.context
    names = [*COMPARED_ON_BOOKS, *COMPARED] if figures.of_books else list(COMPARED)
    if context.cells > HUGE:
        names = ["mack", "odp"]
    names = [method_named(name, context.auto).name for name in names]
    return [x for x in dict.fromkeys(names) if x != context.label]


def verdicts(figures: Figures, review: Review) -> Blocks:
    """What each model is, and the tests that its residuals fail."""
    rows: dict[str, dict[str, str]] = {}
    for name in (figures.context.label, *rivals(figures)):
        try:
            faults = _faults(figures.under(name) if rows else figures.context)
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


def _faults(context: ReportContext) -> str:
    found = context.diagnostics.tests()
    failed = found[found["finding"] != ""].rename(index=TESTS, level=-1).index
    texts = [x if isinstance(x, str) else f"{x[1]} ({x[0]})" for x in failed]
    whose = f" (those{context.of_range_model})" if context.of_range_model else ""
    return ("; ".join(texts) or "None found") + whose


def residuals(figures: Figures, review: Review, model: str = "") -> Blocks:
    """The tests of several triangles are folded, so that the plots come into view."""
    for block in diagnostics.diagnostics(figures.under(model) if model else figures.context):
        if isinstance(block, Table) and block.depth > 1 and block.place == "open":
            block = replace(block, place="folded")
        yield block


def tests(figures: Figures, review: Review) -> Blocks:
    """The likelihood-ratio tests, each put as a question and answered before its table."""
    for block in validation.structure(figures.context):
        if isinstance(block, Table):
            p_values = block.frame["p_value"].dropna()
            yield _in_words(p_values[[name for name in _QUESTIONS if name in p_values]])
        yield block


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
