"""Refusing the slips that a file's figures show, unless they are confirmed."""

from dataclasses import replace

from ssreserve.errors import ambiguous
from ssreserve.notes import assumption
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.slips import are_booked_negative, slips_in, with_stand_ins_as_zero
from ssreserve.wording import phrase


def without_slips(data: TriangleData) -> TriangleData:
    """The data, with a record of each doubt that the user has answered."""
    if are_booked_negative(data.cumulative) and data.measure != "case":
        data = _with_sign_reversed(data)
    return with_stand_ins_as_zero(data.noting(*slips_in(data)))


def _with_sign_reversed(data: TriangleData) -> TriangleData:
    if not data.confirms("negative"):
        raise ambiguous(
            "The amounts are negative.",
            phrase(
                "If claims are booked as negative, or these are recoveries, pass `confirm={}` to "
                "reverse their sign.",
                ["negative"],
            ),
            code="booked_negative",
        )
    text = phrase("The amounts are booked as negative, and their sign is reversed (`confirm`).")
    note = assumption(text, code="booked_negative")
    return replace(data, cumulative=0.0 - data.cumulative).noting(note)
