"""Options for discounting and for saving draws, which several commands share."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.reading import Reading
from ssreserve.errors import ReservingError, both_given
from ssreserve.io.curve import read_curve
from ssreserve.io.writing import require_draws_file
from ssreserve.keywords import flags_in_use, named_as_flags
from ssreserve.options import option

SaveDraws = Annotated[str | None, flag("FILE", "Save the draws as .csv or .parquet.")]
Booked = Annotated[float | None, flag("X", "A booked reserve, to place in the distribution.")]
CostOfCapital = Annotated[
    str, flag("RATE", "The yearly cost of holding capital.", show_default=True)
]


@dataclass(frozen=True)
class Discounting:
    heading: ClassVar[str] = "Discounting"

    discount: str | None = option(None, "RATE", "Discount at a flat yearly rate: 0.03 or 3%.")
    curve: str | None = option(None, "FILE", "A yield curve: terms in years, and spot rates.")
    curve_column: str | None = option(None, "NAME", "The curve's column of rates.")
    curve_sheet: str | None = option(None, "NAME", "The curve's sheet.")
    timing: str = option("middle", "WHEN", "Payment in each period: start, middle or end.")
    tail_delay: float = option(1.0, "YEARS", "From an origin's last age to its tail.")

    def keywords(self) -> dict[str, Any]:
        """For `cash_flows` and `risk`."""
        discount: Any = None
        if self.curve is not None and self.discount is not None:
            raise both_given("--discount", "--curve")
        if self.curve is not None:
            flags = flags_in_use() | {"column": "--curve-column", "sheet": "--curve-sheet"}
            with named_as_flags(flags):
                discount = read_curve(self.curve, column=self.curve_column, sheet=self.curve_sheet)
        elif self.curve_column is not None or self.curve_sheet is not None:
            raise ReservingError(
                "bad_option", "A column or sheet is named, but no curve.", "Give --curve FILE."
            )
        elif self.discount is not None:
            discount = rate("--discount", self.discount)
        return {"discount": discount, "timing": self.timing, "tail_delay": self.tail_delay}


def guard_draws(save_draws: str | None, reading: Reading, curve: str | None = None) -> None:
    """Refuse to save draws over an input, or where they cannot go."""
    if save_draws is not None:
        require_draws_file(save_draws, [*reading.paths, *filter(None, [curve])])


def rate(flag: str, text: str) -> float:
    bare = text.strip().removesuffix("%")
    try:
        return float(bare.replace(",", ".")) / (1 if bare == text.strip() else 100)
    except ValueError:
        raise ReservingError(
            "bad_option", f"{flag} is {text!r}.", "Give a rate, such as 0.03 or 3%."
        ) from None


def title(what: str, document: dict[str, Any]) -> str:
    name, model = document["name"] or "Triangle", document["model"]
    return f"{name}: {what} by the {model} model, latest diagonal {document['valuation']}"


def drawn(document: dict[str, Any]) -> str:
    return f"{document['draws']:,} draws, seed {document['seed']}"
