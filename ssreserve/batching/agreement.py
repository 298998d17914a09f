"""Whether a file's amounts are cumulative, which a small segment cannot show by itself."""

from ssreserve.batching.rows import SegmentReader
from ssreserve.batching.segment import Outcome, Refusal, noting
from ssreserve.errors import ReservingError
from ssreserve.notes import warning
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.sanity_checks import measure_falls

_FEW = 0.1


def agree_on_basis(reader: SegmentReader, outcomes: list[Outcome]) -> list[Outcome]:
    """One column's amounts are all cumulative or all incremental."""
    options = reader.whole.options
    doubts = {
        k: outcome
        for k, outcome in enumerate(outcomes)
        if isinstance(outcome, Refusal)
        and outcome.code == "ambiguous"
        and "--incremental" in outcome.remedy
    }
    if options.incremental or not doubts:
        return outcomes
    falls = (measure_falls(x.cumulative) for x in outcomes if isinstance(x, Triangle))
    telling = len(doubts) + sum(bool(f.steps) and not f.is_doubtful for f in falls)
    share = f"{len(doubts):,} of the file's {len(outcomes):,} segments"
    if 2 * len(doubts) > telling:
        first = next(iter(doubts.values()))
        raise ReservingError("ambiguous", f"In {share}: {first.problem}", first.remedy)
    if len(doubts) > _FEW * telling:
        note = warning(
            f"The amounts are read as cumulative, but {share} look incremental. Pass "
            "--incremental or --cumulative."
        )
        return [noting(outcome, note) for outcome in outcomes]
    note = warning(
        "The amounts fall as increments do, but are read as cumulative like the rest of the file."
    )
    return [
        noting(reader.read(k, cumulative=True), note) if k in doubts else outcome
        for k, outcome in enumerate(outcomes)
    ]
