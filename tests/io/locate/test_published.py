"""Workbooks as companies publish them: captions, loss ratios, workings and premium apart."""

import io

import numpy as np
import openpyxl
import pytest

import ssreserve as ssr
from tests.io.books import (
    PAID,
    PREMIUM,
    YEARS,
    assert_paid,
    by_valuation,
    joined,
    long,
    read,
    refusal,
    says,
    wide_rows,
)
from tests.messages import assumed, refused

AGES = [12, 24, 36, 48, 60]
RATIOS = PAID / np.array(PREMIUM)[:, None]


def workbook(sheets, hidden=""):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
        for letter in hidden:
            sheet.column_dimensions[letter].hidden = True
    book.save(file := io.BytesIO())
    return file.getvalue()


def table(cells=PAID, **keywords):
    return wide_rows(cells, **{"ages": AGES, "show": float, **keywords})


def with_premium(rows, name="Premium"):
    return [[row[0], x, *row[1:]] for row, x in zip(rows, [name, *PREMIUM], strict=True)]


def captioned(caption, cells, gap=1):
    """Spacer columns, the ages under their caption, and results on the right."""
    head = ["Written Premium", "Treaty\nYear", "", "Earned Premium", "", caption, *[""] * 5]
    body = [
        [1.1 * premium, row[0], "", premium, "", *row[1:], "", 0.8, 0.5, 0.2, 0.1]
        for premium, row in zip(PREMIUM, table(cells)[1:], strict=True)
    ]
    results = ["Ult Loss Ratio", "Paid Losses", "Case Reserves", "IBNR"]
    return [[*head, *results], *[[]] * gap, [*[""] * 5, *AGES], *body, []]


@pytest.mark.parametrize("gap", [0, 1])
@pytest.mark.parametrize(("kind", "cells"), [("Loss Ratios", RATIOS), ("Losses", PAID)])
def test_captions_above_the_ages(kind, cells, gap):
    rows = [
        ["Paid and reported loss ratio development"],
        [],
        *captioned(f"Reported {kind} per Development Month", 1.1 * cells, gap),
        *captioned(f"Paid {kind} per Development Month", cells, gap),
    ]
    content = workbook({"Motor": rows}, hidden="A")
    paid, reported = read(content, block="paid"), read(content, block="incurred")
    assert_paid(paid, clean=False)  # the newest treaty year is still earning
    assert_paid(reported, 1.1 * PAID, clean=False)
    assert (paid.origins[0], paid.exposure.tolist()) == ("2020", PREMIUM)
    assert (paid.measure, reported.measure) == ("paid", "incurred")
    assert "Reported" in refusal(content)


@pytest.mark.parametrize(
    ("title", "show"),
    [
        ("Paid loss ratios", repr),
        ("Motor", repr),
        ("Motor", lambda x: f"{100 * x!r}%"),
        ("Loss ratios (%)", lambda x: repr(100 * x)),
    ],
)
def test_loss_ratios_are_multiplied_by_the_premium(title, show):
    rows = with_premium(table(RATIOS, show=lambda x: show(float(x))))
    triangle = read(joined([[title], *rows]))
    assert_paid(triangle)
    assert "loss_ratios_multiplied" in assumed(triangle)


def test_loss_ratios_need_their_premium():
    alone = [["Paid loss ratios"], *table(RATIOS)]
    assert "`exposure" in refusal(joined(alone))
    premium = [["Year", "Premium"], *zip(YEARS, PREMIUM, strict=True)]
    assert_paid(read(workbook({"Ratios": alone, "Volumes": premium})))
    rows = with_premium(table(RATIOS))
    rows[2][1] = ""
    assert "Origin 2021 has loss ratios but no" in refusal(joined([["Loss ratios"], *rows]))


def test_amounts_are_read_before_loss_ratios_and_patterns_never():
    rows = [["Paid"], *table(), [], ["Paid loss ratios"], *with_premium(table(RATIOS / 2))]
    assert_paid(read(joined(rows)))
    shares = with_premium(table(PAID / 2e5, show=lambda x: f"{x:.0%}"))
    assert "not a number" in refusal(joined([["Percent of ultimate"], *shares]))


DOWN = [["AY", "Earned premium"], *reversed(list(zip(YEARS, PREMIUM, strict=True)))]
ACROSS = [["Accident year", *YEARS], ["Premium", *PREMIUM]]
TITLED = [["Premium"], ["AY", "Amount"], *zip(YEARS, PREMIUM, strict=True)]


@pytest.mark.parametrize("premium", [DOWN, ACROSS, TITLED])
def test_premium_in_another_block_or_sheet(premium):
    records = [line.split(",") for line in long().splitlines()]
    for sheets in (
        {"Data": [*table(), [], [], *premium]},
        {"Data": [*premium, [], [], *table()]},
        {"Data": table(), "Other": premium},
        {"Data": records, "Other": premium},
    ):
        triangle = read(workbook(sheets))
        assert_paid(triangle)
        assert triangle.exposure.tolist() == PREMIUM


def test_premium_in_a_row_above_origins_that_run_across():
    rows = [["", *YEARS], ["Earned premium", *PREMIUM]]
    rows += [[f"{k + 1} years later", *row] for k, row in enumerate(PAID.T.tolist())]
    rows = [["" if cell != cell else cell for cell in row] for row in rows]
    triangle = read(workbook({"Note 12": rows}))
    assert_paid(triangle)
    assert triangle.exposure.tolist() == PREMIUM


def test_exposure_names_one_of_several_premiums():
    lines = [["AY", "Motor", "Home"], *([y, x, 2 * x] for y, x in zip(YEARS, PREMIUM, strict=True))]
    content = workbook({"Claims": table(), "Premium": lines})
    assert read(content).exposure is None
    assert says(read(content).assumptions, "'Motor'", "'Home'", "`exposure")
    for name in ("motor", "Premium!Motor"):
        assert read(content, exposure=name).exposure.tolist() == PREMIUM
        assert read(content, sheet="Claims", exposure=name).exposure.tolist() == PREMIUM
    assert "could be" in refusal(content, exposure="Premium")
    assert "no such column, row or sheet" in refusal(content, exposure="Marine")


def test_another_lines_premium_is_not_borrowed():
    content = workbook({"Motor": table(), "Home": with_premium(table(2 * PAID))})
    assert read(content, block="motor").exposure is None
    assert read(content, sheet="Motor").exposure is None
    book = workbook({"Paid": table(), "Incurred": with_premium(table(2 * PAID))})
    assert read(book, sheet="Paid").exposure.tolist() == PREMIUM


def test_claims_under_a_title_are_no_premium():
    for title in (["Premium and claims"], ["", "Premium basis: gross"]):
        assert read(workbook({"Premium": [title, *table()]})).exposure is None


def test_a_bad_table_hides_no_good_one():
    bad = table()
    bad[2][0] = "2O21"
    triangle = read(workbook({"Old": bad, "New": table()}))
    assert_paid(triangle, clean=False)
    assert says(triangle.warnings, "sheet 'Old'", "'2O21'")
    message = refusal(workbook({"Old": bad, "New": table()}), block="old")
    assert "'2O21'" in message
    assert "1 is the table at A1 of sheet 'New'" in message


@pytest.mark.parametrize("label", ["1Z", "x", "", "#REF!"])
@pytest.mark.parametrize("column", [1, 2, 3, 4, 5])
@pytest.mark.parametrize(
    ("ages", "cells"),
    [(AGES, PAID), (range(5), PAID), (range(1, 6), PAID), (YEARS, by_valuation())],
)
def test_a_damaged_header_is_refused(ages, cells, column, label):
    rows = wide_rows(cells, ages=ages)
    rows[0][column] = label
    refusal(joined(rows))


def test_an_unknown_column_beside_the_ages_is_no_damage():
    triangle = read(joined(with_premium(table(), "Umsatz")))
    assert_paid(triangle, clean=False)
    assert says(triangle.warnings, "'Umsatz'")


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("cells", "first_origin"),
    [("B3:G8", "2020"), ("C4:G8", "1"), ("B4:G8", "2020"), ("C3:G8", "1")],
)
def test_a_range_gets_through_whatever_surrounds_it(kind, cells, first_origin):
    noise = ["#REF!", 12, 24, "x", 3.5, 2019, "Total", 1, 2]
    rows = [noise, noise, *([7, *row, "note", 99] for row in table()), noise, *table(2 * PAID)]
    triangle = read(joined(rows) if kind == "csv" else workbook({"Calc": rows}), range=cells)
    np.testing.assert_allclose(triangle.cumulative, PAID)
    assert triangle.origins[0] == first_origin


def test_a_range_with_numbered_origins_premium_or_records():
    rows = with_premium(table(origins=range(1, 6)))
    triangle = read(workbook({"A": [["junk", 1, 2], *rows, [6, 7, 8]]}), range="A2:G7")
    assert_paid(triangle)
    assert triangle.exposure.tolist() == PREMIUM
    assert_paid(read(long() + "2030,1,5\n", range="$a$1:$c$16"))


def test_a_range_that_is_wrong():
    content = workbook({"A": table(), "B b": table(2 * PAID)})
    assert "`sheet" in refusal(content, range="A1:F6")
    assert_paid(read(content, range="'B b'!A1:F6"), 2 * PAID)
    assert "no numbers" in refusal(content, range="K20:M30")
    assert "D8:J14" in refusal(content, range="A1")
    with pytest.raises(ssr.ReservingError, match="`range"):
        ssr.read_triangle(PAID, range="top left")


def test_unlabelled_triangles_under_titles():
    def bare(cells):
        return [row[1:] for row in table(cells)[1:]]

    stacked = workbook({"S": [["Motor"], *bare(PAID), [], ["Home"], *bare(2 * PAID)]})
    pairs = zip(bare(PAID), bare(2 * PAID), strict=True)
    beside = workbook({"S": [["Motor", *[""] * 6, "Home"], *([*a, "", "", *b] for a, b in pairs)]})
    for content in (stacked, beside):
        assert_paid(read(content, block="home"), 2 * PAID, clean=False)
        assert "2 tables" in refusal(content)


MILLIONS = PAID / 2000


@pytest.mark.parametrize(
    "titles",
    [
        ["Paid claims and loss ratios"],
        ["Loss ratio method"],
        ["Expected loss ratio 65%"],
        ["Claims paid, net of premium refunds"],
        ["Loss ratios", "Cumulative paid claims"],
    ],
)
def test_a_title_that_mentions_loss_ratios_leaves_millions_as_they_are(titles):
    lines = [[f'"{title}"'] for title in titles]
    np.testing.assert_allclose(read(joined([*lines, *table(MILLIONS)])).cumulative, MILLIONS)
    with refused("may_be_loss_ratios"):  # beside a premium a thousand times their size
        read(joined([*lines, *with_premium(table(MILLIONS))]))


@pytest.mark.parametrize(("title", "name"), [("Motor", "Policies"), ("Paid $m", "Premium $000")])
def test_small_amounts_are_not_multiplied_by_their_exposure(title, name):
    triangle = read(joined([[title], *with_premium(table(RATIOS), name)]))
    assert_paid(triangle, RATIOS)


@pytest.mark.parametrize(
    ("titles", "scale"),
    [(["Paid loss ratios", "Amounts in USD thousands"], 1), (["Paid losses (%)"], 100)],
)
def test_other_captions_of_loss_ratios(titles, scale):
    rows = [*([title] for title in titles), *with_premium(table(scale * RATIOS), "NPE")]
    assert_paid(read(joined(rows)), clean=False)


def test_loss_ratios_in_a_range_are_multiplied_by_a_named_premium():
    content = workbook({"Motor": [["Paid loss ratios"], *table(RATIOS), [], *DOWN]})
    assert "read_as_amounts" in assumed(read(content, range="A2:F7"))
    assert_paid(read(content, range="A2:F7", exposure="Earned premium"))


def test_a_pattern_is_no_rival_to_the_amounts():
    assert_paid(read(joined([["Paid"], *table(), [], ["% of ultimate"], *table(PAID / 2e5)])))


def test_a_named_premium_is_sought_on_the_lines_own_sheet_first():
    doubled = [DOWN[0], *([year, 2 * x] for year, x in DOWN[1:])]
    content = workbook({"Home": [*doubled, [], *table(2 * PAID)], "Motor": [*DOWN, [], *table()]})
    for choice in ({"sheet": "Motor"}, {"block": "motor"}, {"range": "Motor!A8:F13"}):
        assert read(content, exposure="Earned premium", **choice).exposure.tolist() == PREMIUM


@pytest.mark.parametrize(
    ("sheet", "head"),
    [
        ("Results", [["Premium risk"], ["AY", "Reserve"]]),
        ("Exposure", [["AY", "Rate change"]]),
        ("Results", [["AY", "Premium x ELR"]]),
        ("Results", [["AY", "Used-up premium"]]),
    ],
)
def test_workings_are_no_premium(sheet, head):
    assert read(workbook({"Claims": table(), sheet: [*head, *DOWN[1:]]})).exposure is None


def test_a_statutory_exhibit_with_one_and_two_year_development():
    rows = wide_rows(by_valuation(), ages=YEARS, corner="Years in which losses were incurred")
    rows = [[*rows[0], "One year", "Two year"], *([*row, 5, 6] for row in rows[1:])]
    triangle = read(joined([["Cumulative paid net losses reported at year end"], *rows]))
    assert_paid(triangle, clean=False)
    assert triangle.measure == "paid"


def test_a_claim_count_beside_the_triangle_is_not_its_measure():
    head = ["Incurred claims", *[""] * 5, "Number of reported claims"]
    rows = table()
    triangle = read(workbook({"Note": [head, rows[0], *([*row, 88] for row in rows[1:])]}))
    assert triangle.measure == "incurred"


def test_a_prior_column_before_origins_that_run_across():
    rows = [["Accident year", "2019 and prior", *YEARS]]
    for k, row in enumerate(PAID.T.tolist()):
        rows.append([f"{k + 1} years later", "", *("" if x != x else x for x in row)])
    rows.append(["Current estimate", 55, *np.nanmax(PAID, axis=1).tolist()])
    assert_paid(read(workbook({"Note": rows})), clean=False)


@pytest.mark.parametrize("line", ["Number of development years", "Month of incurral"])
def test_words_about_the_axes_name_no_measure(line):
    assert read(joined([["Paid"], [line], *table()])).measure == "paid"


def test_a_loss_runs_plain_reserve_is_a_balance():
    run = (
        "file,loss date,valuation date,reserve\n"
        "A,2023-02-11,2023-12-31,90\nA,2023-02-11,2024-12-31,30\n"
        "B,2023-05-02,2023-12-31,10\nC,2024-07-19,2024-12-31,70\n"
    )
    assert read(run).measure == "case"
    np.testing.assert_array_equal(read(run).cumulative, [[100, 30], [70, np.nan]])
    assert "balances" in refusal(run, incremental=True)


@pytest.mark.parametrize("cells", ["B3:F7", "A2:F7", "A1:F7"])
def test_a_range_reads_percentages_that_have_no_premium(cells):
    rows = [["Paid loss ratios"], *table(RATIOS, show=lambda x: f"{100 * float(x)!r}%")]
    triangle = read(joined(rows), range=cells)
    assert_paid(triangle, RATIOS, clean=False)
    assert "read_as_amounts" in assumed(triangle)


@pytest.mark.parametrize("scale", [1, 100])
def test_loss_ratios_in_a_long_table(scale):
    header, row = "origin,lag,paid loss ratio,premium", "{year},{lag},{amount},{premium}"
    assert_paid(read(long(header, row, scale * RATIOS)))
    lines = long(f"line,{header}", f"a,{row}", RATIOS) + long("", f"b,{row}", RATIOS)
    assert "cannot be summed" in refusal(lines, where={"line": "*"})
