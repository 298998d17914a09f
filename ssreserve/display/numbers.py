"""Numbers and labels as text, for the terminal, documents and notebooks."""

import math
import unicodedata
from collections.abc import Iterable

from ssreserve.wording import Wording, as_keyword, phrase, worded

_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def plain(text: object, wording: Wording = as_keyword) -> str:
    """Text with control characters spelt out. XML cannot hold them, and some reorder a line."""
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in _UNPRINTABLE or char in "\ufffe\uffff"
        else char
        for char in worded(phrase("{}", text), wording)
    )


def decimals_for(amounts: Iterable[float]) -> int:
    """Decimal places that show the largest amount to five figures."""
    largest = max((abs(amount) for amount in amounts if math.isfinite(amount)), default=0.0)
    return max(0, 4 - math.floor(math.log10(largest))) if largest else 0


def number(value: float, decimals: int, blank: str = "-") -> str:
    """To so many decimal places, in ASCII."""
    if math.isnan(value):
        return blank
    return f"{value:.4e}" if abs(value) >= 1e16 else f"{value:z,.{decimals}f}"


def six_figures(value: float) -> str:
    """To six figures, or to the unit, in ASCII."""
    return number(value, 0) if abs(value) >= 1e5 else f"{value:,.6g}"


def fixed(value: float, decimals: int) -> str:
    """As `number`, with a typeset minus and dash."""
    return number(value, decimals, blank="–").replace("-", "−")


def general(value: float) -> str:
    """To four figures, or to the unit, typeset."""
    if math.isnan(value) or abs(value) >= 1000:
        return fixed(value, 0)
    return f"{value:z#.4g}".replace("-", "−")


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def drawn(draws: int, seed: int) -> str:
    return f"{draws:,} draws, seed {seed}"
