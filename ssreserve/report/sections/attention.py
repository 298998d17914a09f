"""What needs attention, in plain words. A warning's own sentence is written for the actuary."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

from ssreserve.analysis.roll_forward import RollForward
from ssreserve.errors import ReservingError
from ssreserve.report.context import ReportContext
from ssreserve.report.sections.judgements import in_brief

_MOST = 5  # that fit on the page
_UNUSUAL = 0.05  # in either tail
# The gravest first, each with the codes of the warnings that it stands for.
OF_WARNINGS = {
    "Some claims have no estimate, so the reserve is too low by their cost.": (
        "origin_not_projected case_of_unprojected case_unknown origin_missing"
    ),
    "The data or a review have changed since they were saved, so these may not be the figures "
    "that were signed.": "data_changed line_edited setting_replaced",
    "The reserve has no range, so its uncertainty is not measured.": "no_range",
    "The estimate is too uncertain to be booked without other evidence.": (
        "error_exceeds_claims posterior_poorly_sampled search_failed likelihood_unbounded "
        "parameter_undetermined"
    ),
    "Some judgements are carried over from the last review, and have not been looked at again.": (
        "stale_judgement reason_predates_change"
    ),
    "The reserve is far from what another method gives.": (
        "far_from_range_model far_from_chain_ladder munich_unstable pic_gap_far"
    ),
    "The allowance for reinsurance may be wrong, and should be checked.": (
        "ceded_negative net_exceeds_gross net_takes_loss_ratio no_reinsurance"
    ),
    "The reserve counts on recoveries, or on releasing case reserves.": (
        "ultimate_below_latest ultimate_below_incurred ultimate_ignores_case negative_reserve"
    ),
    "The reserve may allow too little, or too much, for claims that develop beyond the data.": (
        "no_ratio_at_late_ages tail_curve_skips_ages tail_driven_by_one_factor doubled_by_tail "
        "hoerl_rising pattern_extrapolated selection_lacks_tail"
    ),
    "Some data are missing, unusual or could not be used, and should be checked.": (
        "amount_missing case_missing case_without_paid side_lacks_origin sides_at_different_ages "
        "origin_behind_diagonal origin_incomplete exposure_incomplete ratios_left_out "
        "table_unreadable sheet_not_read lines_summed lower_right_filled next_to_nothing "
        "uneven_ages no_recent_origins taken_as_run_off increment_unknown factor_bridged "
        "part_diagonal_left_out mid_month_left_out merged_origins_left_out"
    ),
    "Some periods have too few claims of their own, so their reserve rests on premium or on other "
    "periods.": (
        "projected_from_exposure origin_from_neighbours incurred_not_positive latest_not_positive "
        "origin_younger_than_history"
    ),
    "The expected loss ratio does not agree with the claims so far.": (
        "prior_unlike_claims loss_ratio_not_positive"
    ),
    "The reserve rests on payments alone, and ignores the case reserves.": "side_unnamed",
    "The range may be too narrow, as part of the uncertainty is not counted.": (
        "trimmed sigma_is_zero few_spare_ratios tail_taken_as_known tail_without_process_error "
        "exact_fit correlation_unknown variance_bounded"
    ),
    "A few extreme outcomes weigh heavily, so the range and the margin are rough.": (
        "very_skewed mean_far_above_median one_draw_dominates negative_margin draws_miss_mean "
        "draws_miss_error ratio_dominates_error"
    ),
    "Too few outcomes were simulated for the severe one to be reliable.": "few_draws_beyond_level",
    "The discount rates do not cover every payment or line as they were given.": (
        "curve_ends_early line_discounting_unused"
    ),
}
# Of the warnings about the movement, which also repeat those of the earlier valuation.
OF_THE_CHANGE = {
    "Past data have been corrected since the last review.": "history_restated",
    "The last review's files have changed, so its reserve here may not be the one that was "
    "signed.": "earlier_review_edited earlier_data_changed",
}
_OTHER = "There are technical warnings, listed under “Assumptions and warnings”."
_BOOKED_LOW = "The booked reserve is below the best estimate."
_UNEXPECTED = "Claims since the last review fell outside the range that was then expected."
_PATTERN = "Past claims show a pattern that the model does not explain."
_ORDER = [*OF_WARNINGS]
_ORDER[4:4] = _BOOKED_LOW, _UNEXPECTED, *OF_THE_CHANGE
_ORDER += _PATTERN, _OTHER


def points_for_attention(context: ReportContext, change: RollForward | None) -> list[str]:
    """Each after the lines that it concerns, unless that is all of them."""
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for text, line in _points(context, change):
        found[text] |= dict.fromkeys([line] if line in context.lines else context.lines)
    texts = [
        ": ".join(filter(None, [in_brief(list(found[text]), context), text]))
        for text in _ORDER
        if text in found
    ]
    if len(texts) > _MOST:
        texts[_MOST - 1 :] = [f"There are {len(texts) - _MOST + 1} lesser points too."]
    return texts


def _points(context: ReportContext, change: RollForward | None) -> Iterator[tuple[str, str]]:
    """Each with its line, or with none if it is of the total."""
    by_code, of_change = (
        {code: text for text, codes in table.items() for code in codes.split()}
        for table in (OF_WARNINGS, OF_THE_CHANGE)
    )
    for note in (*context.forecast.notes, *(context.risk.notes if context.has_range else ())):
        if note.is_warning:
            yield by_code.get(note.code, _OTHER), note.subject.line
    for name, line in context.lines.items():
        if line.summary()["status"].iloc[-1] != "ok":
            yield _ORDER[0], name
    if (booked := context.margins.booked) is not None:
        reserve = context.table["reserve"].iloc[-1]
        if booked < (context.payments.present_values.sum() if context.is_discounted else reserve):
            yield _BOOKED_LOW, ""
    if change is not None:
        yield from (
            (of_change[x.code], x.subject.line) for x in change.notes if x.code in of_change
        )
        if abs(change.actual_vs_expected()["percentile"].iloc[-1] - 0.5) > 0.5 - _UNUSUAL:
            yield _UNEXPECTED, ""
    for name, part in context.by_review() if context.keeps_fits else ():
        with suppress(ReservingError):  # not every method has residuals
            if part.diagnostics.findings:
                yield _PATTERN, name
