"""Dates in titles, footnotes and the names of files."""

import calendar
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssreserve.triangle.labels.mentions import dating_lines, mentions

JUNE = 12 * 2024 + 6

STATED = """Paid claims as at 30 June 2024|Position at 30.06.2024|Paid claims to 30 June 2024
Losses evaluated as of June 30, 2024|Valued 6/30/24|YTD June 2024|Six months to 30 June 2024
Stand 30.6.2024|Stand: 30. Juni 2024|Règlements au 30 juin 2024|Pagos a 30 de junio de 2024
Sinistri pagati al 30 giugno 2024|Betaalde schade per 30 juni 2024|Schade t/m juni 2024
Valuation date 2024-06-30|Valuation date: 2024-06-30 00:00:00|Valuation date 45473
Data extracted as at the 30th of June 2024|As at 30 June|As of 1 July 2024|End of Q2 2024
Paid by accident year, 2017-2024, as at 30-Jun-24|Bewertungsstichtag 30.06.2024
Quarter ended June 30, 2024|Half-year ended 30 June 2024|Paid through 06/2024
Prior years included, as at 30/06/2024|Updated to June 2024|Run-off triangle at 28 June 2024"""
BARE = """Paid claims Q2 2024|Paid H1 2024|30.06.2024|Motor 30-Jun-24|Paid (June 30, 2024)|6/30/24
Paid claims 2024-06|2Q24|Q2'24|1H 2024|2024Q2|Second quarter of 2024|2. Quartal 2024|Jun-24
1. Halbjahr 2024|2e trimestre 2024|Primer semestre de 2024|Tweede kwartaal 2024|T2 2024|HY 2024
Half year 2024|mid-2024|6M 2024|First six months of 2024|2024 (6 months)|paid_20240630|202406
paid_2024_06_30|paid-30062024|triangle_Q2_2024|Loss run 30 June 2024|Payments Jan 2024 - Jun 2024
Paid 1 January 2017 to 30 June 2024|June 2024 YTD|Paid by accident year - June 2024|30JUN2024
Paid by accident year, Q2 2024|Triangle by accident years, 30 June 2024|General liability Q2 2024
Export credit, 30 June 2024|Printers' liability Q2 2024|* 2024 covers six months only"""
PRINTED = """Printed 30 June 2024|Run date: 30/06/2024|Extracted on 2024-06-30|Motor 14 June 2024
Erstellt am 30.06.2024|Imprimé le 30 juin 2024|Report generated at 2024-06-30 14:02
Valuation run on 30 June 2024|Last updated June 2024|Fecha de extracción: 30/06/2024"""
NOTHING = """Accident years 2017-2024|Accident quarters 2017Q1 to 2024Q2|July 2016 - June 2024
Origins: Jan 2017 - Jun 2024|Exchange rates as at 30 June 2024|Previous valuation: 30 June 2024
A large claim was settled in March 2024|Version 2024.06|Motor 2023/24|Policy 45473|Top 10 2024
In thousands|Claims over 100000|Marine 24|Summary 2024|12 24 36 48|31/02/2024"""


def each(texts):
    return texts.replace("\n", "|").split("|")


def read(text, order=None):
    return [(x.role, x.end) for x in mentions(text, 2024, order)]


@pytest.mark.parametrize(
    ("role", "texts"),
    [("stated", STATED), ("bare", BARE), ("printed", PRINTED)],
    ids=lambda x: x[:7],
)
def test_a_date_is_found_however_it_is_spelt(role, texts):
    assert {text: read(text) for text in each(texts) if read(text) != [(role, JUNE)]} == {}


def test_other_dates_and_numbers_are_passed_over():
    assert {text: read(text) for text in each(NOTHING) if read(text)} == {}


def test_each_date_has_its_own_role():
    text = "As at 30 June 2024, printed 15 July 2024\nYear ended 31 March 2024\nRun on\n2024-08-31"
    roles = [("stated", 0), ("printed", 1), ("year ended", -3), ("printed", 2)]
    assert read(text) == [(role, JUNE + months) for role, months in roles]


def test_a_date_of_two_readings_gives_both_until_the_order_is_known():
    assert read("as at 01/07/2024") == [("stated", JUNE), ("stated", JUNE - 5)]
    assert read("as at 01/07/2024", "dmy") == read("as at 01.07.2024") == [("stated", JUNE)]


@given(
    st.integers(1990, 2050),
    st.integers(1, 12),
    st.sampled_from(
        ["%d %B %Y", "%b %d, %Y", "%d-%b-%y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%B %Y"]
    ),
)
def test_any_month_end_is_read_back(year, month, form):
    day = date(year, month, calendar.monthrange(year, month)[1])
    assert read(f"Paid claims, {day:{form}} (EUR 000)") == [("bare", 12 * year + month)]


def test_only_the_dates_of_remarks_join_a_title():
    remarks = [
        "Source: incurred ledger, as at 30 June 2024",
        "The Q1 2024 storm is left out",
        "H1 2024",
    ]
    lines = dating_lines(remarks, "case_reserves_2024-06")
    assert read("\n".join(lines)) == [("bare", JUNE), ("stated", JUNE), ("bare", JUNE)]
    assert not any(word in line for line in lines for word in ("incurred", "case"))
