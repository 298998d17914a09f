"""The lines as they stood at past valuations, with nothing in them that came later."""

from collections.abc import Sequence

from ssreserve.errors import bad_option, named_refusals, require_count, too_little_data
from ssreserve.triangle.alignment import align
from ssreserve.triangle.data import require_whole_periods
from ssreserve.triangle.from_table import listed
from ssreserve.triangle.line import Line
from ssreserve.triangle.slices import instant_of, require_no_rules
from ssreserve.values import label_text
from ssreserve.wording import Option, phrase

_MOST_BY_DEFAULT = 12


class History:
    """A valuation is known by how many diagonals `back` it lies from the latest."""

    def __init__(self, lines: Sequence[Line], caller: str) -> None:
        self.lines, self.paid = lines, [line.lead for line in lines]
        alignment = align(self.paid)
        self.names, self.timeline = alignment.names, alignment.timeline
        for name, line in zip(self.names, lines, strict=True):
            with named_refusals(line=name if len(lines) > 1 else ""):
                for triangle in line.sides.values():
                    require_whole_periods(triangle.data, "Going back to a past valuation")
                    require_no_rules(triangle.data, f"to {caller}")

    def label(self, back: int) -> str:
        return self.timeline.diagonal_label(self.timeline.latest_diagonal - back)

    def choose(self, periods: int | None, valuations: object) -> list[int]:
        """The valuations asked for, the oldest first."""
        latest = self.timeline.latest_diagonal
        if not latest:
            raise too_little_data(
                "There is only one diagonal, and so no past valuation to refit at.",
                "Give a triangle with more history.",
                code="no_past_valuation",
            )
        if valuations is not None:
            if periods is not None:
                raise bad_option(
                    phrase("Both `periods` and `valuations` are given."),
                    "Give one of them.",
                    code="conflicting_options",
                )
            return self._named(valuations)
        if periods is None:
            periods = min((latest + 1) // 2, _MOST_BY_DEFAULT)
        require_count(Option("periods"), periods, 1)
        if periods > latest:
            raise bad_option(
                phrase("`periods` is {}, but there are only {} past valuations.", periods, latest),
                f"Give at most {latest}.",
                code="too_many_periods",
            )
        return list(range(periods, 0, -1))

    def at(self, back: int) -> list[Line]:
        past = []
        for name, line, paid in zip(self.names, self.lines, self.paid, strict=True):
            with named_refusals(line=name if len(self.lines) > 1 else ""):
                if (diagonal := paid.timeline.latest_diagonal - back) < 0:
                    raise too_little_data(
                        f"There are no origins yet at {self.label(back)}.",
                        "Choose a later valuation.",
                        code="no_origins_yet",
                    )
                past.append(line.as_of(paid.timeline.diagonal_label(diagonal)))
        return past

    def _named(self, valuations: object) -> list[int]:
        timeline, chosen = self.timeline, set()
        for valuation in listed(valuations):
            instant = instant_of(timeline, label_text(valuation), "The valuation")
            diagonal = (instant - int(timeline.instants[0, 0])) // timeline.calendar_length
            if not 0 <= diagonal < timeline.latest_diagonal:
                raise bad_option(
                    f"{label_text(valuation)} is not a past valuation.",
                    f"Choose from {timeline.diagonal_label(0)} to {self.label(1)}.",
                    code="not_a_past_valuation",
                )
            chosen.add(timeline.latest_diagonal - diagonal)
        if not chosen:
            raise bad_option("There are no valuations.", "Give at least one.", code="no_valuations")
        return sorted(chosen, reverse=True)
