"""The business that some headings speak of: its line, and whether it is gross or net."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ssreserve.io.table import vocabulary
from ssreserve.io.table.vocabulary import Meaning
from ssreserve.triangle.labels.dates import month_number
from ssreserve.triangle.measure import Share, measures_in, share_named

_LONGEST_NAME = 2  # words. More are a remark, in which only a well-known line counts

_is_line = Meaning(
    r"motor|auto(?:mobile|s)?|fleet|mtpl|casco|property|home(?:owners?)?|household|fire|liability|"
    r"casualty|marine|cargo|hull|aviation|engineering|energy|health|medical|travel|pet|credit|"
    r"surety|cyber|crop|agri\w*|workers|wc|employers|professional|malpractice|commercial|personal|"
    r"specialty|kfz|kraftfahrt\w*|\w*haftpflicht|\w*kasko|sach|feuer|hausrat|transport|incendie|"
    r"habitation|sante|responsabilite|rc|hogar|incendios?|salud"
)
_is_company = Meaning(r"ltd|limited|plc|company|co|corp\w*|mutual|group|ag|gmbh|sa|nv")
_is_filler = Meaning(
    r"a[nst]|and|by|for|from|in|of|on|per|the|to|with|[kms]|mn|bn|thousands?|millions?|units?|"
    r"earned|written|ultimate|level(?:led)?|onlevel|direct|assumed|annual|yearly|quarterly|"
    r"monthly|years|quarters|ages|end|ended|ending|fy|[qh]|lines?|class|lob|segment|portfolio|"
    r"book|business|insurance|reinsurance|ri|triangles?|tri|tables?|sheet|tab|page|exhibit|"
    r"appendix|schedule|data|inputs?|other|misc|main|summary|results?|workings?|calc\w*|volumes|"
    r"assumptions|finance|accounts?|ledger|source|income|history|figures|basis|review|analysis|"
    r"reserving|report|final|draft|new|old|actual|indemnity|inc|incl\w*|excl\w*|run|off|treaty|"
    r"tabelle|blatt|daten|\w*dreieck|verdiente?|gebuchte?|kumul\w*|schaden|und|nach|feuil|"
    r"donnees|acquises?|emises?|sinistres|des?|du|la|les?|par|en|hoja|datos|devengadas?|siniestros"
)
_ROUTINE = (
    *(_is_filler, vocabulary.premium_share, measures_in, month_number, str.isdecimal),
    *(vocabulary.names_origin, vocabulary.names_development, vocabulary.names_time),
    *(vocabulary.names_amount, vocabulary.names_exposure, vocabulary.names_summary),
    vocabulary.is_currency,
)
_NUMBERED = re.compile(r"\b(line|class|lob|segment|portfolio) (\d{1,3})\b")


@dataclass(frozen=True)
class Business:
    """`names` are those of its `words` that surely name a line."""

    names: frozenset[str]
    words: frozenset[str]
    basis: Share | None

    def rules_out(self, premium: "Business") -> bool:
        """Whether the premium is headed as another line's, or on the other basis."""
        if self.basis and premium.basis and self.basis != premium.basis:
            return True
        return bool(self.names and premium.names - self.words)

    def is_named_by(self, premium: "Business") -> bool:
        """Whether the premium has all of this line's name, and so is no other triangle's."""
        named = bool(self.names) and self.names <= premium.words
        return named and self.basis in (None, premium.basis) and not self.rules_out(premium)


def business_in(headings: Iterable[str], remarks: Iterable[str] = ()) -> Business:
    """From its headings, the nearest first. Of `remarks`, only well-known lines are names."""
    names, words, basis = set(), set(), None
    for text, is_heading in (*((x, True) for x in headings), *((x, False) for x in remarks)):
        plain = _NUMBERED.sub(r"\1_\2", vocabulary.words(text))
        own = {x for x in plain.split() if "_" in x or _is_line(x) or not _is_routine(x)}
        about = measures_in(text) or vocabulary.names_exposure(text) or len(plain.split()) <= 3
        is_name = is_heading and about and len(own) <= _LONGEST_NAME and not _is_company(text)
        names |= own if is_name else set(filter(_is_line, own))
        words |= own
        of_premium = vocabulary.names_premium(text) and not measures_in(text)
        basis = basis or (vocabulary.premium_share(text) if of_premium else share_named([text]))
    return Business(frozenset(names), frozenset(words), basis)


def _is_routine(word: str) -> bool:
    return any(test(word) for test in _ROUTINE)
