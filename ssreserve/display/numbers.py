"""Numbers and labels as text, for documents and notebooks."""

import math
import unicodedata
from collections.abc import Iterable

_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def plain(text: object) -> str:
    """Text with control characters spelt out. XML cannot hold them, and some reorder a line."""
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in _UNPRINTABLE or char in "\ufffe\uffff"
        else char
        for char in str(text)
    )


def decimals_for(amounts: Iterable[float]) -> int:
    """Decimal places that show the largest amount to five figures."""
    largest = max((abs(amount) for amount in amounts if math.isfinite(amount)), default=0.0)
    return max(0, 4 - math.floor(math.log10(largest))) if largest else 0


def fixed(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "–"
    text = f"{value:.4e}" if abs(value) >= 1e16 else f"{value:z,.{decimals}f}"
    return text.replace("-", "−")


def general(value: float) -> str:
    """To four figures, or to the unit."""
    if math.isnan(value) or abs(value) >= 1000:
        return fixed(value, 0)
    return f"{value:z#.4g}".replace("-", "−")


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"
