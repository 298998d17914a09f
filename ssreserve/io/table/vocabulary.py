"""What the words in headers and titles usually mean."""

import re
from collections.abc import Iterable

from ssreserve.triangle.measure import TOTAL, Share, measures_in, share_named
from ssreserve.triangle.measure import words as words

_EVALUATION = r"valuation\w*|valued|val|eval\w*|as ?of|as ?at|snapshot|stichtag"
_INITIALS = {"g": "gross", "n": "net"}
_WHEN = r"(?:date|dt|day|year|yr|half|quarter|qtr|month|mth|period|time)"


class Meaning:
    """Whole words that give a header or title one meaning."""

    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(rf"\b(?:{pattern})\b")

    def __call__(self, text: str) -> bool:
        return bool(self._pattern.search(words(text)))


names_origin = Meaning(
    r"accident\w*|acc|acc?yr|origin\w*|occur\w*|incident|injury|underwriting\w*|uw|uwy|uy|ay|aq|"
    r"yoa|dol|doa|cohort|vintage|year of account|date of loss|"
    rf"(?:loss|policy|claim|event|service|incurred|incurral|exposure) ?{_WHEN}|"
    r"schaden(?:jahr|datum|tag)|anfall\w*|zeichnungsjahr|survenance|date (?:de |du )?sinistre|"
    r"ocurrencia|accadimento|schadejaar|skadear"
)
names_development = Meaning(
    r"dev|devel\w*|devlag|devyr|devyear|dy|dq|lag|age|delay|maturity|duration|elapsed|months|"
    r"valuation\w*|valued|val ?(?:date|dt|year|yr)|eval\w*|as ?of|as ?at|snapshot|calendar\w*|cy|"
    rf"(?:payment|paid|pay|pmt|cal|transaction|trans|txn|book\w*|post\w*|accounting) ?{_WHEN}|"
    rf"{_WHEN} (?:of )?(?:paid|payment|transaction)|paid (?:on|at)|"
    r"abwicklung\w*|entwicklung\w*|zahl\w*(?:datum|jahr)|stichtag|buchungs\w*|kalenderjahr|"
    r"date (?:de )?(?:paiement|reglement)|desarrollo|fecha (?:de )?pago|sviluppo|ontwikkel\w*"
)
names_time = Meaning(rf"{_WHEN}|datum|jahr|annee|fecha")
names_amount = Meaning(
    r"\w*paid\w*|payments?|incur\w*|reported|amounts?|amt|values?|loss|losses|claims|cum\w*|"
    r"incr\w*|cost|gross|net|outstanding|case|reserves?|counts?|recover\w*|expenses?|alae|"
    r"\w*betrag|\w*zahlung(?:en)?|montant|paiements?|reglements?|importe|bedrag"
)
_PREMIUM = (
    r"\w*premiums?|prem|\w*prem(?:net|dir)|ep|[gn][ew]p|[gn]p[ew]|\w*pramien?|\w*praemien?|"
    r"olep|beitrage?|primes?|primas?|premi[eo]?"
)
names_premium = Meaning(_PREMIUM)
names_exposure = Meaning(rf"{_PREMIUM}|exposures?|policies|payroll|vehicle years|volume")
names_identifier = Meaning(
    r"id|no|nr|nbr|num|number|ref|reference|key|index|row|unnamed|\w*nummer|"
    r"^(?:claim|claimant|file|policy)$|"
    r"(?:claim|clm|policy|pol)(?:id|no|nr|nbr|num|number|ref)"
)
_LINE = (
    r"line|lob|class|company|insurer|entity|segment|product|portfolio|book|grcode|grname|business|"
    r"sparte|branche|ramo"
)
_CURRENCY = r"currency|ccy|wahrung|devise"
_BASIS = rf"{_CURRENCY}|scenario|basis|measure|metric|variable"
names_line = Meaning(_LINE)
names_currency = Meaning(rf"{_CURRENCY}|waehrung|moneda|moeda|valuta|divisa|waluta")
names_measure = Meaning(_BASIS)
names_segment = Meaning(
    rf"{_LINE}|{_BASIS}|branch|region|state|country|territory|peril|cover|coverage|group|"
    r"division|type"
)
CURRENCY_CODES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|KRW|ZAR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|AED|"
    "SAR|MYR"
)
is_currency = Meaning(rf"^(?:{CURRENCY_CODES.lower()})$")
_names_provision = Meaning(r"provisions?|\w*(?:reserven?|ruckstellung)\w*|reservas?|riserv[ae]")
_REPORT = r"report(?:ed)?|notif\w*|melde\w*|declaration"
names_report = Meaning(_REPORT)
names_claim_event = Meaning(rf"{_REPORT}|clos\w*|open\w*")
_ANY_TOTAL = r"(?:sub|grand)? ?totals?|totale|totaal|totaux|sum|summe|gesamt\w*|all"
is_only_total = Meaning(rf"^(?:{TOTAL})$")
names_total = Meaning(_ANY_TOTAL)
names_total_of_others = Meaning(  # unlike "Total loss", "All risks" and "All other"
    r"(?:sub|grand)? ?totals?(?! (?:loss|perm|disab))|totale|totaal|totaux|summe|gesamt\w*|"
    r"^all(?: (?:lines|classes|segments|business|companies|regions))?$|^(?:combined|overall|sum)$"
)
names_summary = Meaning(
    rf"{_ANY_TOTAL}|average|avg|mean|median|"
    r"weighted|simple|volume|selected|factors?|ratios?|ldfs?|cdfs?|ata|link|latest|current|"
    r"diagonal|ult|ultimate|reserves?|ibnr|outstanding|tail|check|count|min|max|notes?|comments?"
)
names_prior = Meaning(
    r"prior|earlier|before|pre|older|previous|vorjahre|fruher|anterieurs?|anteriores"
)
names_ratios = Meaning(r"ratios?|factors?|link|ldfs?|cdfs?|ata|age to age|\w*faktoren|facteurs")
_NOT = r"(?:non|not|nicht|no|nao|niet|un|de|ne|nie) ?"
_CUMULATIVE = r"(?:ac?|ac?k|s)?[ck]umul\w*"
names_incremental = Meaning(
    r"incr|incre?ment\w*|inkrement\w*|\w*zuwachs\w*|przyrost\w*|prirust\w*|"
    rf"^inc (?:paid|payments|incurred)|(?!de ){_NOT}(?:cum|{_CUMULATIVE})"
)
names_cumulative = Meaning(
    rf"(?<!non )(?<!not )(?<!nicht )(?<!no )(?<!nao )(?<!niet )(?:cum\w*|kum|{_CUMULATIVE})|"
    r"to date|itd|ptd|running totals?|since inception|aufgelaufen\w*"
)
CHANGE = (
    r"movements?|mvm?ts?|changes?|mouvements?|variations?|\w*anderung(?:en)?|"
    r"delta(?! (?:insurance|assurance|re|lloyd|general|mutual|group)\b)|"
    r"variacion(?:es)?|variazion[ei]|mutaties?|"
    r"(?:increase (?:or )?decrease|increase|decrease)(?= in\b)"
)
names_movement = Meaning(rf"{CHANGE}|transactions?")
_names_change = Meaning(CHANGE)
_names_one_period = Meaning(
    r"(?:(?:in|during|within) (?:the |each |that )?"
    r"(?:calendar |development |dev |financial )?(?:period|year|yr|quarter|qtr|month)|"
    r"(?:in|during|within) each (?:12|twelve|3|three) months?|"
    r"(?:for the|this|payments (?:per|each)) (?:period|year|quarter|month)|"
    r"(?:de|dans|pendant) (?:l|la) (?:annee|exercice|periode)|"
    r"(?:im|in der|zahlungen pro) (?:(?:geschafts|kalender|abwicklungs)?jahr|quartal|periode)|"
    r"(?:del|en el|durante el) (?:ano|periodo|ejercicio)|[dn]ell (?:anno|esercizio)|"
    r"(?:in het|betalingen per) (?:boek)?jaar)"
    r"(?! (?:\d|s\b|of|end|de (?!dev)|d |di |von))|"
    r"(?:annual|yearly|^period) (?:claims? |loss )?payments|^period paid|"
    r"(?:paiements|reglements) annuels|"
    r"jahrliche \w*zahlungen|jahreszahlungen|pagos anuales"
)
names_cash = Meaning(r"paid|settle\w+|disburse\w*|outgo|cash ?\w*")
hints_at_increments = Meaning(  # as often said of a table's layout, so the figures must agree
    r"(?:per|by|each|every|in|during|single|previous|je|pro|par) (?:the )?(?:\w*dev\w* |calendar )?"
    r"(?:year|quarter|month|period|\w*jahr|annee|exercice)s?|annual\w*|yearly|periodic|discrete|"
    r"cash ?flows?"
)
# "Paid on losses incurred in each year" speaks of the origins.
_OF_THE_ORIGINS = re.compile(r"\b(?:on|for) \w+ (?:incurred|occurring|reported|written) .*")
_OTHER_CHANGES = re.compile(r".* over time$|\b(?:before|after|since) .*")
names_worked_out = Meaning(  # a figure that is worked out from claims' amounts, and is none
    r"severity|severities|average|avg|frequency|per claim|moyens?|factors?|ldfs?|cdfs?|link ratios?"
)
names_underwriting = Meaning(
    r"(?:underwriting|uw|u w|treaty|policy|contract|inception|binder|pool|program(?:me)?|"
    r"account|cover) ?(?:year|yr|quarter|qtr|period)s?|uwy|uy|yoa|^(?:uw|py|year written)$|"
    r"years? of (?:account|inception|underwriting)|(?:zeichnungs|vertrags)jahre?|souscription|"
    r"suscripcion|sottoscrizione|tekenjaar"
)
_names_accident = Meaning(
    rf"accident\w*|acc|acc?yr|a[yq]|occur\w*|loss ?{_WHEN}|date of loss|schadenjahr|anfall\w*|"
    r"survenance|ocurrencia|accadimento"
)
names_report_period = Meaning(
    r"(?:report(?:ed)?|notification|notice|claims made) ?(?:year|yr|quarter|qtr)s?|"
    r"years? (?:of )?(?:report(?:ed)?|notification)|meldejahre?|annees? de declaration"
)
names_earned = Meaning(r"earned\w*|ep|[gn]ep|[gn]pe|verdiente?|acquises?|devengadas?|competenza")
names_written = Meaning(
    r"written\w*|wp|[gn]wp|[gn]pw|gebuchte?|emises?|souscrites?|emitidas?|contabilizzati"
)
names_payment = Meaning(r"payments?|in (?:the )?(?:period|year|quarter|month)")
names_derived = Meaning(  # a figure that is worked out from a premium, and is none
    r"rates?|changes?|growth|index|weighted|average|avg|per|unearned|ceded|used|x|times|elr|pure"
)
names_result = Meaning(r"reserves?|ibnr|latest|^ult\w*(?: loss(?:es)?| claims)?$")
names_pattern = Meaning(r"pattern|developed|of ult\w*|percent\w* (?:paid|reported)|weights?")
names_unit = Meaning(
    r"amounts(?! (?:are )?in)|(?:paid|reported|incurred) (?:loss(?:es)? |claims )?(?:in )?"
    r"(?:[a-z]{3} )?(?:m|mn|millions?|000s?|thousands)"
)
names_evaluation = Meaning(_EVALUATION)
names_table_date = Meaning(rf"{_EVALUATION}|(?:reporting|balance(?: sheet)?|data) date|cut ?off")
is_only_reserve = Meaning(r"^(?:total |loss |claims? |open |current )?reserves?(?: amount)?$")
# "Paid loss ratios" are what a table holds. "Loss ratio method" is only what it is for.
_LOSS_RATIOS = r"(?:(?:loss|claims?) ratios?|[pi]?lrs?|schadenquoten?|sinistralite)"
_names_loss_ratios = Meaning(_LOSS_RATIOS)
only_mentions_loss_ratios = Meaning(
    rf"(?:and|expected|priori|initial|selected|target|plan) {_LOSS_RATIOS}|"
    rf"{_LOSS_RATIOS} (?:methods?|approach|technique|analysis|study|review|exercise|example|and)"
)
_PERCENT_OF_PREMIUM = re.compile(
    r"\(%\)|\bin %(?! of)|(?:%|percent\w*|share|proportion) of (?:\w+ ){0,2}premium", re.IGNORECASE
)


def says_increments(lines: Iterable[str]) -> bool | None:
    """Whether the first line that says either calls the amounts increments, or cumulative."""
    for line in lines:
        if names_cumulative(line):
            return None if names_incremental(line) else False
        if names_incremental(line):
            return True
        # "In the year" and "change" tell only beside the amounts' name, or by themselves.
        length = len(words(line).split())
        of_amounts = names_amount(line) or bool(measures_in(line)) or _names_provision(line)
        if _names_one_period(_OF_THE_ORIGINS.sub("", words(line))) and of_amounts:
            return True
        is_change = _names_change(_OTHER_CHANGES.sub("", words(line)))
        if is_change and (length == 1 or (of_amounts and length < 8)):
            return True
    return None


def names_other_figures(text: str) -> bool:
    """Whether it heads ratios or results, whatever it says of premium."""
    return names_ratios(text) or names_derived(text) or names_result(text)


def origin_lines(header: str, title: str) -> list[str]:
    """The words that may say what the origins are: their header, and the title if that does not."""
    lines = [header, *title.splitlines()]
    return [header] if any(map(_names_accident, lines)) or names_report_period(header) else lines


def premium_share(header: str) -> Share | None:
    """Gross, net or ceded, for 'Net earned premium' and for 'NEP'."""
    spelt = re.sub(r"\b([gn])(?:[ew]p|p[ew])\b", lambda x: _INITIALS[x[1]], words(header))
    return share_named(spelt.split())


def names_loss_ratios(text: str) -> bool:
    if _PERCENT_OF_PREMIUM.search(text):
        return not names_pattern(text)
    return _names_loss_ratios(text) and not only_mentions_loss_ratios(text)
