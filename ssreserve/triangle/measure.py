"""What a triangle's amounts measure, and the words of a heading or name that say so."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

from ssreserve.triangle.labels.dates import simplified

Measure = Literal["paid", "incurred", "case", "count"]
Share = Literal["gross", "net", "ceded"]  # of reinsurance
Count = Literal["reported", "closed", "open"]

COUNTS: tuple[Count, ...] = ("reported", "closed", "open")
MEASURES: dict[Measure, str] = {
    "paid": "paid claims",
    "incurred": "incurred claims",
    "case": "case reserves outstanding",
    "count": "claim counts",
}

TOTAL = r"(?:grand )?totals?|totale|totaal|summe|gesamt|all(?: lines)?"  # as a whole name

_WORDS: dict[Measure, str] = {
    "paid": r"(?:cum|incr?|net|gross|total)?paid(?:loss(?:es)?)?|payments?|\w*zahlung(?:en)?|"
    r"bezahlt\w*|gezahlt\w*|payes|regles|^pd(?: \d+)?$|"
    r"paiements?|reglements?|versements?|pagos|pagad[oa]s|pagamenti|betaald\w*",
    "incurred": r"(?:cum)?incur(?!ral)\w*|reported|\w*aufwand|\w*aufwendungen|charges?|"
    r"notified (?:claims? )?(?:costs?|amounts?|loss(?:es)?)|"
    r"incurrid[oa]s|incd|rptd|^rpt(?: \d+| loss(?:es)?| claims)?$",
    "case": r"case (?:reserves?|estimates?|os)|outstanding|rbns|o ?s reserves?|"
    r"^(?:case|os|o s)(?: movements?| changes?)?$",
    "count": r"counts?|(?:number|no) of \w+|claims? numbers|\w*anzahl|nombre de \w+",
}
_COUNT_WORDS: dict[Count, str] = {
    "reported": r"reported|rptd?|notified|incurred|gemeldete?[nr]?|declares|declarados",
    "closed": r"closed|clsd|settled|finali[sz]ed|geschlossene?[nr]?|clos|clotures|cerrados",
    "open": r"open|outstanding|pending|offene?[nr]?|ouverts|abiertos",
}
_ANY_COUNT = "|".join(_COUNT_WORDS.values())
_COUNTING = re.compile(
    rf"\b(?:{_WORDS['count']}|cnt|(?:n|no|nr|num|nbr|number) (?:claims )?(?:{_ANY_COUNT}))\b"
)
# Only some of the claims, a figure worked out from their number, or a number of other things.
_OTHER_COUNTS = re.compile(
    r"\b(?:with|without|wo|nil|zero|large|not|re|new(?:ly)?|paid|amounts?|ult\w*|ibn[er]+|selected|"
    r"projected|expected|average|avg|per|rates?|ratios?|factors?|days|polic\w+|payments?)\b"
)
_REINSURANCE = r"(?:reinsurance|ri|r i|rv|rue?ckversicherung|reassurance)(?: recover\w+)?"
_SHARES: dict[Share, str] = {
    "gross": r"gross(?:paid|incurred)?|brutto\w*|bruts?|brutes?|brut[oa]s?|lord[oi]|"
    rf"(?:before|pre|vor|avant) {_REINSURANCE}",
    "net": r"net(?:paid|incurred|s|tes?|[oa]s?|ti)?|netto\w*|retained|own account|"
    rf"(?:after|post|nach|apres) {_REINSURANCE}",
    "ceded": r"ceded|cede(?:e?s)|cedid[oa]s?|cedut[oi]|zediert\w*|reinsurers? (?:s )?share|"
    r"(?<!after )(?<!before )(?:ri|reinsurance) recover\w+",
}
# Net of something other than reinsurance, or said of the premium.
_OTHER_SHARES = re.compile(
    r"\b(?:(?:gross|nets?) (?:of|de) "
    r"(?!(?:\w+ ){0,2}(?:re\b|ri\b|r i\b|reins|reass|retro|xo?l\b|quota|treaty$|cession))\w+|"
    r"(?:gross|net|ceded) (?:earned |written )?prem\w*|primes? (?:\w+ )?(?:net|brut|ced)\w*|"
    r"(?:brutto|netto) ?(?:pra|beitr)\w*)"
)
_PAID_PLUS_CASE = re.compile(
    rf"\b(?:{_WORDS['paid']}) (?:\w+ )?(?:plus|incl\w*|and|und|et) "
    r"(?:case|outstanding|os|o s|rbns|estimates|reserve[sn]|ruckstellungen|provisions)\b"
    r"(?! (?:\w+ )?(?:triangles|data|tables))"
)
# These name a date, a period or a valuation's result, and not the amounts.
_OTHER_USES = re.compile(
    r"\b(?:(?:(?:incurred|paid) (?:vs |and )?)?"
    r"(?:incurred|reported|paid|payment) (?:date|year|quarter|month|period|lag)s?|"
    r"(?:date|year|quarter|month|period)s? (?:of )?(?:incurred|reported|paid|payment)$|"
    r"incurred but not \w+(?: reported)?|number of (?:\w+ )?(?:year|quarter|month|period)s|"
    r"in which \w+ were incurred|reported at year end|"
    r"outstanding (?:claims? )?(?:liabilit|provision|valuation)\w*)\b"
)


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """'CumPaid_Loss' as 'cum paid loss'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text[:2000])
    return " ".join(re.findall(r"[^\W\d_]+|\d+", simplified(spaced)))


def measures_in(text: str) -> frozenset[Measure]:
    """Every measure that a line of text names."""
    return frozenset({"incurred"}) if describes_incurred(text) else _measures_named_in(text)


@lru_cache(maxsize=4096)
def describes_incurred(text: str) -> bool:
    """Whether it does so in other words, as "Paid and outstanding" or "Paid + O/S" does."""
    spelt = words(text.replace("+", " plus ").replace("&", " and "))
    is_named = _measures_named_in(text) & {"incurred", "count"}
    return not is_named and bool(_PAID_PLUS_CASE.search(spelt))


@lru_cache(maxsize=4096)
def _measures_named_in(text: str) -> frozenset[Measure]:
    plain = _OTHER_USES.sub("", words(text))
    named = {name for name, pattern in _WORDS.items() if re.search(rf"\b(?:{pattern})\b", plain)}
    if "count" in named:  # "reported count"
        return frozenset({"count"})
    if {"paid", "case"} <= named and re.search(r"\+|\bplus\b", text, re.IGNORECASE):
        return frozenset({"incurred"})
    if {"incurred", "case"} == named:  # "incurred, including case reserves"
        return frozenset({"incurred"})
    return frozenset(named)


def measure_named(lines: Iterable[str]) -> Measure | None:
    """The measure of the first line that names any, unless that line names several."""
    for line in lines:
        if named := measures_in(line):
            return next(iter(named)) if len(named) == 1 else None
    return None


@lru_cache(maxsize=4096)
def count_named(text: str, of_counts: bool = False) -> Count | None:
    """Which claims a heading counts. "Reported" alone is an amount, unless it is `of_counts`."""
    plain = _OTHER_USES.sub("", words(text.replace("#", " count ")))
    if not (of_counts or _COUNTING.search(plain)) or _OTHER_COUNTS.search(plain):
        return None
    named = [key for key, said in _COUNT_WORDS.items() if re.search(rf"\b(?:{said})\b", plain)]
    return named[0] if len(named) == 1 else None


def without_count(name: str) -> str:
    """'Motor', for 'Motor closed claim counts'."""
    counting = rf"(?i)(?<![a-z])(?:{_ANY_COUNT}|claims?|counts?|numbers?|no|n|of)(?![a-z])"
    return re.sub(counting, "", name).strip()


def only_names_counts(text: str) -> bool:
    """Whether it is a title such as "Claim counts", under which no figure is an amount."""
    return bool(re.fullmatch(r"(?:claims? )?(?:counts?|numbers)|numbers? of claims", words(text)))


def share_named(lines: Iterable[str]) -> Share | None:
    """Gross, net or ceded, by the first line that names any, unless that line names several."""
    for line in lines:
        plain = _OTHER_SHARES.sub("", words(line))
        if named := [x for x, said in _SHARES.items() if re.search(rf"\b(?:{said})\b", plain)]:
            return named[0] if len(named) == 1 else None
    return None


def without_share(name: str) -> str:
    """'motor paid', for 'Motor paid (net)'."""
    return " ".join(word for word in words(name).split() if not share_named([word]))


def measure_of_sum(labels: Iterable[str]) -> set[Measure]:
    """The measures among the labels of rows that are added up. Paid plus case is incurred."""
    named = {measure for label in labels if (measure := measure_named([label]))}
    return {"incurred"} if named == {"paid", "case"} else named
