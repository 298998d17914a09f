"""Rows that a column marks as something other than payments, and which are never added to them.

Indemnity and expenses, partial and final payments, open and closed claims, perils and regions
are all parts of one total. Reserves, void rows, reinsurers' shares and counts are not.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import Reason, ReservingError, bad_data
from ssreserve.io.interpret.records import Records
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column
from ssreserve.io.table.limits import MAX_LABELS
from ssreserve.io.table.table import is_named
from ssreserve.io.table.vocabulary import Meaning
from ssreserve.notes import Note, assumption, join_names
from ssreserve.wording import phrase

_MOST_KINDS = 200  # a column with more labels than this describes single rows


@dataclass(frozen=True)
class Kind:
    """`surely` names it in any column. `perhaps` does only beside a label for payments."""

    rows: str
    surely: Meaning
    perhaps: Meaning | None = None


VOID = Kind(
    "void or reversed rows",
    Meaning(
        r"void\w*|revers(?:ed|als?)|^reverse(?: payment| entry)?$|deleted|duplicates?|superseded|"
        r"\w*storn\w+|ungultig|geloscht|extourn\w+|contre ?pass\w+|estorn\w+"
    ),
    Meaning(r"^(?:v|rev|rvsl|del|test|contra|error|invalid|inactive|written back|write ?back)$"),
)
UNPAID = Kind(
    "payments that were not made",
    Meaning(
        r"cancell?ed|stopped|stop pay\w*|rejected|declined|denied|pending|unpaid|not paid|bounced|"
        r"failed|dishonou?red|stale|on hold|awaiting|un(?:approved|authori[sz]ed|posted)|"
        r"not (?:approved|authori[sz]ed)|abgelehnt|annull?(?:ee?s?|iert|at[oa])|rejetee?s?|"
        r"refusee?s?|en attente|(?:anul|cancel|rechaz|rejeit)ad[oa]s?|geannuleerd|afgewezen"
    ),
    Meaning(
        r"cancel\w*|annul\w*|anulacion|^(?:stop|reject|held|hold|draft|scheduled|requested|"
        r"proposed|returned(?: \w+)?|withdrawn|canc|cxl|pendiente|pendente)$"
    ),
)
RESERVE = Kind(
    "reserves",
    Meaning(
        r"(?<!federal )\w*reserv(?:es?|en|as?|ing|(?:ie|e\w*)r?[ui]ng\w*)|rsv|resv|outstanding|"
        r"estimat\w+(?! fee)|provision(?:s|es)?|provis(?:ao|oes)|rbns|ibne?r|oslr|oslae|"
        r"case (?:change|move\w+|adj\w+|increase|decrease|release|os)s?|^(?:os|o s)\b.*|.* o ?s$|"
        r"\w*rue?ckstellung\w*|riserv[ae]|voorziening\w*|rezerw\w+|rezerv\w+|psap|"
        r"\w*avs(?:att|et)ning\w*|hensaettelse\w*"
    ),
    Meaning(r"^(?:r|case|ocr|accruals?|evaluations?|(?:res|est)(?: \w+)?)$"),
)
INCURRED = Kind(
    "incurred or ultimate amounts",
    Meaning(r"incurred|incurrid[oa]s?|ultimates?|(?:schaden|gesamt)aufwand"),
    Meaning(r"^(?:projected|projection|forecast|budget|plan|expected|aufwand|total|subtotal)$"),
)
CEDED = Kind(
    "reinsurers' shares",
    Meaning(
        r"ceded|cessions?|cedee?s?|cedid[oa]s?|cedut[oi]|retroce\w+|outwards?|"
        r"(?<!of )(?:ri|r i|reins\w*|re|xo?l|qs|quota share|treaty) (?:s )?"
        r"(?:recover\w*|share|receipts?|collections?)|rv anteil|"
        r"(?:recover\w*|received) from reins\w*|part (?:des )?reassureurs?"
    ),
    Meaning(
        r"^(?:ri|r i|rv|reins\w*|rue?ckversicher\w*|reassur\w*|reaseguro|resseguro|"
        r"riassicura\w*|herverzeker\w*)(?: \w+)?$"
    ),
)
NET = Kind(
    "net amounts",
    Meaning(r"net of (?:ri|r i|reins\w*)"),
    Meaning(r"^(?:net|netto|nette|neto|retained)(?: paid| amount)?$"),
)
OTHER = Kind(
    "counts or premiums",
    Meaning(r"counts?|(?:number|no) of claims|\w*anzahl|nombre|(?:earned|written) premiums?"),
    Meaning(r"^(?:premiums?|pramien?|primes?|primas?|numbers?|exposures?|commissions?)$"),
)
RECEIPT = Kind(
    "money coming in, with the sign of payments",
    Meaning(
        r"^(?:(?:claims?|loss|other|third party|tp|deductible|excess|salvage|subro\w*) )*"
        r"(?:and )?(?:recovery|recoveries|salvage|subro(?:gation)?)(?: received| receipts?)?$|"
        r"^(?:regress\w*|recours|recobros?|recuper[oi])$"
    ),
    Meaning(r"^(?:cr|credit|haben|receipts?|refunds?)$"),
)
KINDS = (VOID, UNPAID, RESERVE, INCURRED, CEDED, NET, OTHER, RECEIPT)

_names_payments = Meaning(
    r"\w*paid|pay|payments?|pmt|pymt|indemnity|che(?:que|ck)s?|issued|posted|cleared|cashed|"
    r"active|approved|processed|completed?|valid|ok|actual|dr|debit|soll|\w*zahlung(?:en)?|bezahlt|"
    r"gross|brutto|brut|bruto|"
    r"gebucht|paiements?|reglements?|payee?|pagos?|paga(?:d|t|ment)[oai]s?|betaling\w*|betaald"
)
_names_bank_status = Meaning(r"cleared|cashed|presented")
_names_claim_status = Meaning(
    r"^(?:(?:re ?)?open(?:ed)?|closed\b.*|offen|geschlossen|ouverte?|close?|cloturee?|"
    r"abiert[oa]|cerrad[oa]|apert[oa]|chius[oa]|gesloten)$"
)
_heads_claims = Meaning(r"(?:claim|file|policy) ?(?:status|state)|schadenstatus")
_describes_loss = Meaning(
    r"perils?|causes?|region|city|county|territory|payee|vendor|supplier|name|handler|adjuster|"
    r"broker|insured|claimant|occupation|injury|(?:loss|accident|claim) description|\w*ursache"
)
_heads_kinds = Meaning(r"type|status|kind|transaction|trans|txn|movement")
_heads_remark = Meaning(r"reason|on|by")
_heads_approval = Meaning(r"^(?:is )?(?:valid|approved|authori[sz]ed|posted)(?: flag| ind\w*)?$")
_heads_void = Meaning(r"cancel\w*|reverse|annul\w*|stop(?! loss)")
_is_money = Meaning(r"^(?:euros?|(?:\w+ )?dollars?|sterling|pounds?|(?:swiss )?francs?|yen)$")
_says_no = Meaning(r"^(?:0|0 0|n|no|nein|non|nee|nao|f|false|falsch|faux|na|n a|none|null)$")
_is_yes = Meaning(r"^(?:1|1 0|y|yes|j|ja|o|oui|s|si|sim|t|true|wahr|vrai|x)$")


def require_one_kind(records: Records, options: ReadOptions) -> Iterator[Note]:
    """Refuse to add rows of different kinds, and record those that are rightly added."""
    amounts = records.amounts
    counts = (amounts > 0) | (amounts < 0)
    for column in records.others:
        if not (read := _labels_of(column, counts)):
            continue
        codes, labels, present = read
        _require_one_currency(column, [labels[k] for k in present])
        kinds = _kinds(column, labels, options)
        if options.incremental and not any(kinds) and not _divides_claims(column, labels):
            kinds = _kinds_by_sign(amounts, codes, len(labels))
        chosen = next((x for name, x in options.conditions.items() if is_named(column, [name])), ())
        found = {kinds[k] for k in present}
        for kind in (kind for kind in KINDS if kind in found and len(found) > 1):
            marked = np.array([x is kind for x in kinds])[codes] & counts
            rest = np.array([x is None for x in kinds])[codes] & counts
            named = join_names(repr(labels[k]) for k in present if kinds[k] is kind)
            rows = f"The rows with {column.name} = {named}"
            if kind in (VOID, UNPAID) and _cancel_out(amounts, records.origin.codes, marked, rest):
                text = f"{rows} take back payments that are listed, so both are added."
                yield assumption(text, code="reversals_added")
            elif not _belongs(kind, amounts[marked], amounts[rest], chosen, found):
                first = records.table.rows[np.argmax(marked)]
                problem = (
                    f"{rows}, such as row {first}, seem to be {kind.rows}, which cannot be added "
                    "to the others."
                )
                label = labels[codes[np.argmax(marked)]]
                word = f"{column.name}:{label}" if not _is_dated_flag(column) else column.name
                if not options.confirms(word):
                    kept = _rows_to_keep(records, codes, labels, kinds, counts)
                    is_book = kind is RESERVE and len(present) == 2 and None in found
                    raise _refusal(problem, kind, {column.name: kept}, word, is_book and not chosen)
                text = phrase("{} are added to the others (`confirm`).", rows)
                yield assumption(text, code="rows_of_different_kinds")


def picks_reserves(options: ReadOptions) -> bool:
    """Whether `where` keeps only the rows of reserves."""
    return any(all(map(vocabulary.is_only_reserve, x)) for x in options.conditions.values())


def _labels_of(column: Column, counts: Mask) -> tuple[Ints, list[str], list[int]] | None:
    """Its codes, its labels, and those that have amounts, if it could tell kinds of row apart."""
    texts = set(column.sample())
    worded = any(re.search(r"^[^\W\d_]$|[^\W\d_]{2}|[$€£¥]", text) for text in texts)
    could_be = worded or len(texts) < 2 or _flagged_kind(column) or _heads_approval(column.name)
    if not (could_be or vocabulary.names_currency(column.name)) or len(column.values) > MAX_LABELS:
        return None
    codes, labels = column.labels()
    if len(labels) < 2 or (len(labels) > _MOST_KINDS and not _is_dated_flag(column)):
        return None
    return codes, labels, np.flatnonzero(np.bincount(codes[counts])).tolist()


def _require_one_currency(column: Column, labels: list[str]) -> None:
    def is_currency(label: str) -> bool:
        sign = re.fullmatch(r"[A-Z]{0,2}[$€£¥]", label)
        return bool(sign) or vocabulary.is_currency(label) or _is_money(label)

    named = list(filter(None if vocabulary.names_currency(column.name) else is_currency, labels))
    if len(set(map(str.casefold, named))) > 1:
        raise bad_data(
            f"Column {column.name!r} has amounts in several currencies ({join_names(named, 4)}).",
            phrase(
                "Read one, as in `where={}`. If they are all converted, remove that column.",
                {column.name: named[0]},
            ),
            code="several_currencies",
        )


def _flagged_kind(column: Column) -> Kind | None:
    """What a column such as "Void" or "Is reserve" would mark."""
    name = column.name
    if "policy" in vocabulary.words(name) or "outstanding" in vocabulary.words(name):
        return None  # which says nothing of the row's own amount
    if _heads_void(name):
        return UNPAID
    return next((kind for kind in (VOID, UNPAID, RESERVE) if kind.surely(name)), None)


def _is_no(label: str) -> bool:
    return not vocabulary.words(label) or _says_no(label)


def _is_dated_flag(column: Column) -> bool:
    """As "Void date" or "Cancellation reason" is, in which anything at all marks the row."""
    marks = vocabulary.names_time(column.name) or _heads_remark(column.name)
    return marks and _flagged_kind(column) in (VOID, UNPAID)


def _kinds(column: Column, labels: list[str], options: ReadOptions) -> list[Kind | None]:
    """Each label's kind, and None for payments."""
    is_flag = all(_is_no(label) or _is_yes(label) for label in labels)
    flagged = _flagged_kind(column)
    if flagged is RESERVE and (not is_flag or vocabulary.words(labels[0]).isdecimal()):
        is_flag = is_flag and vocabulary.words(column.name).startswith("is ")  # or else amounts
    if flagged and (is_flag or _is_dated_flag(column)):
        kinds = [None if _is_no(label) else flagged for label in labels]
    elif is_flag and _heads_approval(column.name):
        kinds = [UNPAID if label and _is_no(label) else None for label in labels]
    elif _describes_loss(column.name) and not _heads_kinds(column.name):
        kinds = [None] * len(labels)
    else:
        kinds = _named_kinds(column.name, labels)
    # A claim that is pending or rejected may have had real payments, and was reported.
    of_claims = _heads_claims(column.name) or any(map(_names_claim_status, labels))
    harmless = {UNPAID, RESERVE} if of_claims else set()
    if options.count:
        harmless = set(KINDS) - {VOID}
    return [None if kind in harmless else kind for kind in kinds]


def _named_kinds(name: str, labels: list[str]) -> list[Kind | None]:
    has_payments = any(map(_names_payments, labels))
    has_payments |= "P" in labels and _heads_kinds(name)
    # A cheque that has not cleared, or a claim that is not settled, is called outstanding too.
    is_status = any(_names_bank_status(x) or vocabulary.words(x) == "settled" for x in labels)

    def kind_of(label: str) -> Kind | None:
        plain = vocabulary.words(label)
        if len(plain.split()) > 6 or (is_status and plain == "outstanding"):
            return None
        for kind in KINDS:
            if kind.surely(label) or (has_payments and kind.perhaps and kind.perhaps(label)):
                return kind
        return None

    return list(map(kind_of, labels))


def _divides_claims(column: Column, labels: list[str]) -> bool:
    """Whether it sorts whole claims, as a line, a peril or a status does."""
    is_segment = vocabulary.names_segment(column.name) or _describes_loss(column.name)
    is_segment = is_segment or vocabulary.names_identifier(column.name)
    return (is_segment and not _heads_kinds(column.name)) or any(map(_names_claim_status, labels))


def _kinds_by_sign(amounts: Floats, codes: Ints, size: int) -> list[Kind | None]:
    """Reserves in any language: large sums go both ways, where the other rows hardly ever do."""
    ups, downs = (np.bincount(codes[rows], minlength=size) for rows in (amounts > 0, amounts < 0))
    volume = np.bincount(codes, np.abs(np.nan_to_num(amounts)), size)
    swings = (np.minimum(ups, downs) >= np.maximum(10, (ups + downs) / 4)) & (size <= 12)
    steady = np.minimum(ups, downs)[~swings].sum() < 0.01 * (ups + downs)[~swings].sum()
    if steady and volume[swings].sum() > 0.3 * volume[~swings].sum():
        return [RESERVE if swing else None for swing in swings]
    return [None] * size


def _cancel_out(amounts: Floats, origins: Ints, marked: Mask, rest: Mask) -> bool:
    """Whether each marked row is matched by an equal and opposite one of its origin."""
    rows = np.flatnonzero((marked | rest) & np.isin(np.abs(amounts), np.abs(amounts[marked])))
    signs, is_marked = np.sign(amounts[rows]), marked[rows]
    tally = pd.DataFrame(
        {"net": signs * is_marked, "up": (signs > 0) & ~is_marked, "down": (signs < 0) & ~is_marked}
    )
    sums = tally.groupby([origins[rows], np.abs(amounts[rows])]).sum()
    # The marked rows may also cancel each other, as a void payment and its reversal do.
    net, spare = sums["net"], sums["up"] - sums["down"]
    return bool((net * (net + spare) <= 0).all())


def _belongs(
    kind: Kind, own: Floats, rest: Floats, chosen: tuple[str, ...], found: set[Kind | None]
) -> bool:
    """Whether these rows add up with the rest, by their sign or because `where` asks for them."""
    deducted = not rest.size or own.sum() * rest.sum() < 0
    if kind is RECEIPT:
        return deducted
    if kind in (VOID, UNPAID):
        return bool(chosen) and "*" not in chosen
    # Payments and reserves make incurred claims. Gross less ceded is net.
    return bool(chosen) and (kind is RESERVE or (kind is CEDED and deducted and NET not in found))


def _rows_to_keep(
    records: Records, codes: Ints, labels: list[str], kinds: list[Kind | None], counts: Mask
) -> str | list[str]:
    """The labels of payments, with whatever is rightly taken off them."""
    amounts, origins = records.amounts, records.origin.codes
    rest = np.array([kind is None for kind in kinds])[codes] & counts

    def is_kept(k: int) -> bool:
        if kinds[k] in (VOID, UNPAID):
            return _cancel_out(amounts, origins, (codes == k) & counts, rest)
        if kinds[k] is RECEIPT:
            return amounts[(codes == k) & counts].sum() * amounts[rest].sum() < 0
        return kinds[k] is None

    kept = [labels[k] for k in np.flatnonzero(np.bincount(codes[counts])).tolist() if is_kept(k)]
    return kept if len(kept) > 1 else (kept or labels)[0]


def _refusal(
    problem: str, kind: Kind, where: dict[str, str | list[str]], word: str, is_book: bool
) -> ReservingError:
    signed = "Reverse their signs, or leave" if kind is RECEIPT else "Leave"
    remedy = phrase(
        "{} them out with `where={}`. If they do belong as they stand, pass `confirm={}`.",
        signed,
        where,
        [word],
    )
    # Payments with reserves alone have a second reading, which the reader tries: a book.
    reason: Reason = "ambiguous" if is_book else "bad_data"
    return ReservingError(reason, problem, remedy, code="rows_of_different_kinds")
