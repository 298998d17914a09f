"""How an amount is written. Digits are masked, so millions of cells share a few styles."""

import re
from dataclasses import dataclass
from functools import lru_cache

# A zero before the mark gets a mask of its own, since 0.125 cannot be thousands.
_LONE_ZERO = re.compile(r"0(?<![\d.,]0)(?=[.,])")
_MASK = str.maketrans("012345678０１２３４５６７８９", "9" * 19)
_CORE = re.compile(r"(?:(?<![^\W\d])[.,])?[9\x01](?:.*9)?(?:[.,](?![-\w]))?", re.DOTALL)
_CURRENCY = re.compile(
    r"(?:[A-Z]{1,2})?[$£€¥₹₩₪₺₽₦₱฿￥]|EUR|USD|GBP|CHF|AUD|CAD|NZD|JPY|CNY|HKD|SGD|INR|ZAR|SEK|NOK|"
    r"DKK|PLN|CZK|HUF|BRL|MXN|AED|SAR|MYR|[kK]r\.?|S?Fr\.?|Rs\.?|RM|zł|Kč|Ft|^R"
)
_SIGNS = {"#": 1, "+#": 1, "#+": 1, "-#": -1, "#-": -1, "(#)": -1}
_BLANKS = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "null",
    "none",
    "<na>",
    "nat",
    "xxx",
    ".",
    "..",
    "\\n",
}
GROUP_SPACES = " '’\u00a0\u202f\u2009"
_TIDY = str.maketrans("−–—‒", "----", " \t\r\n\u00a0\u202f\u2009\u200b\u200e\u200f\ufeff\"'=")


def _number(mark: str, group: str) -> re.Pattern[str]:
    groups = rf"9{{1,3}}(?:[{group}{GROUP_SPACES}]999)+|99?(?:[{group}]99)+[{group}]999"
    return re.compile(rf"(?:9*|{groups})(?:[{mark}]9*)?(?:[eE][-+]?9+)?")


_NUMBERS = {".": _number(".", ","), ",": _number(",", ".")}


@dataclass(frozen=True)
class Style:
    """`marks` holds each decimal mark under which the text is a number."""

    marks: str = ""
    sign: int = 1
    digits: tuple[int, int] = (0, 0)  # where they start and stop
    core: str = ""
    currency: str = ""
    is_blank: bool = False
    is_dash: bool = False

    @property
    def is_ambiguous(self) -> bool:
        return len(self.marks) == 2 and ("." in self.core or "," in self.core)

    @property
    def is_readable(self) -> bool:
        return bool(self.marks) or self.is_blank or self.is_dash


def masked(texts: list[str]) -> list[str]:
    joined = "\0".join(texts)
    if joined.count("\0") >= len(texts) or "\x01" in joined:
        joined = "\0".join(re.sub("[\0\x01]", "?", text) for text in texts)
    return _LONE_ZERO.sub("\x01", joined).translate(_MASK).split("\0")


@lru_cache(maxsize=4096)
def style_of(mask: str) -> Style:
    found = _CORE.search(mask) if len(mask) < 400 else None
    if not found:
        bare = _CURRENCY.sub("", mask).translate(_TIDY).lower()
        return Style(is_blank=bare in _BLANKS, is_dash=bare in {"-", "--", "---", "nil"})
    around = f"{mask[: found.start()]}#{mask[found.end() :]}".translate(_TIDY)
    sign = _SIGNS.get(_CURRENCY.sub("", around, count=1))
    if sign is None:
        return Style()
    core = found[0].replace("\x01", "9999")
    currency = _CURRENCY.search(around)
    marks = "".join(mark for mark, number in _NUMBERS.items() if number.fullmatch(core))
    return Style(marks, sign, found.span(), core, currency[0] if currency else "")


def text_style(text: str) -> Style:
    return style_of(masked([text])[0])


def is_number(text: str) -> bool:
    return bool(text_style(text).marks)
