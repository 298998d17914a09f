import numpy as np
import pytest

from tests.io.books import (
    INCREMENTS,
    NAN,
    PAID,
    PREMIUM,
    YEARS,
    assert_paid,
    by_valuation,
    joined,
    read,
    refusal,
    says,
    wide,
    wide_rows,
)
from tests.messages import assumed, warned

MONTHS = [12, 24, 36, 48, 60]
RATIOS = PAID[:, 1:] / PAID[:, :-1]
SPANS = ["12-24", "24-36", "36-48", "48-60"]


def beside(name, values, at=1, rows=None):
    rows = wide_rows() if rows is None else rows
    return joined([*row[:at], x, *row[at:]] for row, x in zip(rows, [name, *values], strict=True))


CLEAN = {
    "titles and notes": f"Acme\nMotor,GBP\nAs at 31 December 2024\n\n{wide()}\nSource: ledger\n",
    "key and value lines": f"Company,Acme,Year,2024\nLine,Motor,Units,1\n{wide()}",
    "two header rows": "Accident year,Development (months),,,,\n" + wide(ages=MONTHS, corner=""),
    "units under the header": wide().replace("\n", "\n,£,£,£,£,£\n", 1),
    "pivot table": "Sum of Paid,Column Labels\n"
    + beside("Grand Total", np.nansum(PAID, 1), 6, wide_rows(corner="Row Labels"))
    + "Grand Total,183201,345443,351375,298687,167816,1346522\n",
    "unlabelled totals": wide() + ",183201,345443,351375,298687,167816\n",
    "factors underneath": wide()
    + "\nVolume weighted,2.403,1.487,1.425,1.210\nSelected,2.4,1.5,1.4,1.2\n",
    "ratio block below": wide() + "\n" + wide(RATIOS, ages=SPANS, corner="Link ratios"),
    "ratio block above": wide(RATIOS, ages=SPANS) + "\n" + wide(),
    "ratios under the same ages": wide() + "\nATA\n" + wide(RATIOS),
    "ratios with no header": wide() + "\nFactors\n" + joined(wide_rows(RATIOS)[1:]),
    "percentages below": wide() + "\n" + wide(PAID / 2000, show="{:.0f}%".format),
    "ratios to the right": joined(
        [*a, "", *b] for a, b in zip(wide_rows(), wide_rows(RATIOS, ages=SPANS), strict=True)
    ),
    "summary below": wide()
    + "\nAY,Latest,Ultimate,Reserve\n"
    + joined([year, 90000 + year, 200000 + year, 110000] for year in YEARS),
    "latest and ultimate": beside("Ultimate", PREMIUM, 6),
    "row numbers": beside("", range(5), 0),
    "one segment": beside("Line", ["Motor"] * 5, 0),
    "blank rows": wide().replace("\n", "\n\n"),
    "offset": "\n,,\n" + joined(["", "", *row] for row in wide_rows()),
    "ragged": "\n".join(line.rstrip(",") for line in wide().splitlines()),
    "spare ages": wide(np.pad(PAID, ((0, 0), (0, 2)), constant_values=NAN)),
    "next year's empty row": wide() + "2025,,,,,\n",
    "next year's zeros": wide(blank="0") + "2025,0,0,0,0,0\n",
    "R write.table": wide(separator=" ", blank="NA").replace("origin ", ""),
    "R column names": wide(ages=[f"X{m}" for m in MONTHS], corner='""', blank="NA"),
    "aligned by spaces": "".join(
        "".join(f"{cell:>14}" for cell in row) + "\n" for row in wide_rows(corner="Accident Year")
    ),
    "ages in reverse": wide(PAID[:, ::-1], ages=[5, 4, 3, 2, 1]),
    "shuffled origins": wide(PAID[[2, 0, 4, 1, 3]], [2022, 2020, 2024, 2021, 2023]),
    "transposed": wide(PAID.T, MONTHS, YEARS, "age"),
    "transposed valuations": wide(by_valuation().T, YEARS, YEARS, "valuation"),
    "valuation dates": wide(by_valuation(), ages=[f"31/12/{year}" for year in YEARS]),
    "valuation months": wide(by_valuation(), ages=[f"Dec-{year % 100}" for year in YEARS]),
    "valuations with zeros": wide(by_valuation(), ages=YEARS, blank="0"),
    "valuations newest first": wide(by_valuation()[:, ::-1], ages=YEARS[::-1], blank="-"),
    "fiscal valuations": wide(by_valuation(), *[[f"{y - 1}/{y % 100}" for y in YEARS]] * 2),
    "short fiscal years": wide(by_valuation(), *[[f"{y - 2001}/{y % 100}" for y in YEARS]] * 2),
    "origins on the right": joined(row[::-1] for row in wide_rows()),
    "years as amounts": wide(origins=[f'"{year:,}"' for year in YEARS]),
    "years as floats": wide(origins=map(float, YEARS), ages=map(float, MONTHS)),
    "a date in the corner": wide(corner="31/12/2024"),
    "N, N+1": wide(ages=["N", "N+1", "N+2", "N+3", "N+4"]),
    "published accounts": wide(
        PAID.T,
        [
            "At end of accident year",
            "One year later",
            "Two years later",
            "3 years later",
            "Four years later",
        ],
        YEARS,
    ),
    "small total on top": wide().replace("2020,", "Total,9,8,7,6,5\n2020,"),
    "premiums below": wide() + "\nAY,Premium\n" + joined(zip(YEARS, PREMIUM, strict=True)),
    "numbered footnotes": wide() + "\n1,Amounts in GBP\n2,Net of reinsurance\n",
    "a remark in the margin": wide().replace("167816", "167816,checked"),
    "valuations aligned by spaces": "".join(
        "".join(f"{cell:>9}" for cell in row) + "\n"
        for row in wide_rows(by_valuation(), ages=YEARS)
    ),
    "all in exponents": wide(origins=map("{:.18e}".format, YEARS), show="{:.18e}".format),
    "named origins": wide(origins="ABCDE"),
    "footnote marks": wide(origins=[2020, 2021, 2022, "2023 (a)", "2024*"]),
    "ages with units": wide(
        ages=["6m", "1y", "18m", "2y", "30m"],
        origins=["2022H1", "2022H2", "2023H1", "2023H2", "2024H1"],
    ),
    "ages as spans": wide(ages=["0-12", *SPANS]),
    "ages in days": wide(ages=[365, 730, 1096, 1461, 1826]),
    "last age and over": wide(ages=[12, 24, 36, 48, "60+"]),
    "year and quarter": beside(
        "Quarter",
        ["Q4", "Q1", "Q2", "Q3", "Q4"],
        1,
        wide_rows(origins=[2023] + [2024] * 4, corner="Year"),
    ),
    **{
        f"future is {blank}": wide(blank=blank)
        for blank in ("0", "0.00", "-", "–", " $ -   ", "NA", "#N/A", "nan")
    },
}


@pytest.mark.parametrize("layout", CLEAN)
def test_layouts_read_alike(layout):
    assert_paid(read(CLEAN[layout]))


@pytest.mark.parametrize("at", [0, 1, 6])
@pytest.mark.parametrize("name", ["Earned Premium", "GWP", "Prämie", "Exposure"])
def test_premium_is_exposure(name, at):
    triangle = read(beside(name, PREMIUM, at))
    assert_paid(triangle)
    assert triangle.exposure.tolist() == PREMIUM


def test_exposure_follows_its_origin_and_can_be_named():
    text = beside("Cars", PREMIUM[::-1], 1, wide_rows(PAID[::-1], YEARS[::-1]))
    assert says(read(text).warnings, "'Cars'", "left out")
    assert read(text, exposure="cars").exposure.tolist() == PREMIUM


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (wide().replace("2022", "2O22"), ["2O22", "Row 4"]),
        (wide().replace("2024", "2O24"), ["2O24"]),
        (wide().replace("2024", "2024 YTD"), ["2024 YTD"]),
        (wide().replace("2022", ""), ["Row 4"]),
        (wide().replace("2023,", "2020-2022,1,2,5,9,4\n2023,"), ["2020-2022"]),
        (wide().replace("2020", "n/a"), ["Row 2"]),
        (wide().replace("2024", "#REF!"), ["A6", "#REF!"]),
        (wide().replace("2022", "222"), ["222"]),
        (wide().replace("2022", "2021"), ["2021", "more than once"]),
        (wide(ages=[12, 24, "3b", 48, 60]), ["3b"]),
        (wide(ages=[1, 2, 2, 4, 5]), ["2", "same"]),
        (wide().replace("56657", "#REF!"), ["2021", "#REF!"]),
        (wide().replace("56657", "1e999"), ["2021", "too large"]),
        (wide().replace("56657", '"56657'), ["Row 3", "quotation"]),
        (wide(show="{:,.0f}".format), ["more fields"]),
        (wide(PAID[::-1], range(1, 6)), ["upside down"]),
        (wide(by_valuation()), ["do not look like ages"]),
        (wide(PAID, ages=YEARS), ["2021", "before it starts"]),
        (wide(RATIOS, ages=SPANS), ["ratios"]),
        ("", ["No triangle"]),
        ("origin,1,2,3\n", ["No triangle"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_refusals_name_the_fault(text, words):
    assert says([refusal(text)], *words)


@pytest.mark.parametrize(
    "text",
    [
        f"Paid\n{wide()}\nIncurred\n{wide(2 * PAID)}",
        f"Paid\n{wide()}\nIncurred\n{joined(wide_rows(2 * PAID)[1:])}",
        "Paid,,,,,,,Incurred\n"
        + joined([*a, "", *b] for a, b in zip(wide_rows(), wide_rows(2 * PAID), strict=True)),
        ",Paid,,,,,Incurred\n"
        + joined([*a, *b[1:]] for a, b in zip(wide_rows(), wide_rows(2 * PAID), strict=True)),
    ],
    ids=["stacked", "one header", "side by side", "one origin column"],
)
def test_two_blocks_need_a_choice(text):
    assert says([refusal(text)], "`block", "Paid", "Incurred")
    assert_paid(read(text, block=1))
    assert_paid(read(text, block="incurred"), 2 * PAID)
    assert "does not pick" in refusal(text, block=3)


def test_segments_are_chosen_or_summed_on_request():
    rows = [["Line", *wide_rows()[0]]]
    rows += [
        [line, *row] for k, line in ((1, "Motor"), (2, "Home")) for row in wide_rows(k * PAID)[1:]
    ]
    assert '`where={"Line": "Motor"}`' in refusal(joined(rows))
    assert_paid(read(joined(rows), where={"line": "home"}), 2 * PAID)
    assert_paid(read(joined(rows), where={"Line": "*"}), 3 * PAID)


@pytest.mark.parametrize("label", ["Prior", "2019 & prior", "<2020", "Pre-2020"])
def test_a_row_of_prior_years_is_left_out_loudly(label):
    triangle = read(wide().replace("2020,", f"{label},9,9,9,9,9\n2020,"))
    assert_paid(triangle, clean=False)
    assert warned(triangle) == {"merged_origins_left_out"}


@pytest.mark.parametrize(
    ("text", "word"),
    [
        (joined(wide_rows()[1:]), "no age labels"),
        (joined(row[1:] for row in wide_rows()), "no origin labels"),
        (joined(row[1:] for row in wide_rows()[1:]), "no origin or age labels"),
    ],
    ids=["no header", "no origins", "bare"],
)
def test_guesses_are_warned_of(text, word):
    triangle = read(text)
    assert_paid(triangle, clean=False)
    assert says(triangle.warnings, word)


def test_an_annual_statement_exhibit():
    text = wide(by_valuation(), ages=YEARS, blank="XXX").replace(
        "\n2020", "\nPrior,000,5,6,7,8\n2020"
    )
    assert_paid(read(text), clean=False)


@pytest.mark.parametrize(
    "row", [[18009, 18608, 18662], [201103, 202105, 210007], [1850, 2011, 2107]]
)
@pytest.mark.parametrize("origins", ["ABC", YEARS[:3]])
def test_amounts_that_look_like_periods_are_no_header(row, origins):
    cells = np.where(np.isnan(PAID[2:, :3]), NAN, row)
    assert_paid(read(wide(cells, origins) + joined([["Total", *row]])), cells)


def test_premiums_in_a_table_of_their_own_must_line_up():
    def sheet(years):
        premiums = [["AY", "Premium"], *zip(years, PREMIUM, strict=True)]
        return joined([*a, "", *b] for a, b in zip(premiums, wide_rows(), strict=True))

    assert_paid(read(sheet(YEARS)))
    assert "origin's row" in refusal(sheet(YEARS[::-1]))


def test_a_missing_corner_is_warned_of():
    assert says(read(wide().replace("167816", "")).warnings, "origin 2020 at age 5")


def test_a_dash_is_zero_before_the_first_amount_and_unknown_after():
    triangle = read(wide(blank="-").replace("39209", "-").replace("104948", "-"))
    assert triangle.cumulative[3, 0] == 0
    assert np.argwhere(triangle.missing).tolist() == [[1, 2]]
    assert says(triangle.warnings, "origin 2021 at age 3")


def test_dashes_on_lost_diagonals_are_unknown():
    text = wide().replace("36016,73961", "-,-").replace("27484", "-")
    assert np.argwhere(read(text).missing).tolist() == [[0, 0], [0, 1], [1, 0]]


def test_a_real_zero_on_the_latest_diagonal_survives_zero_filling():
    triangle = read(wide(blank="0").replace("39474", "0"))
    assert triangle.latest[-1] == 0
    assert triangle.future.sum() == 10


def test_blank_increments_are_no_payment():
    triangle = read(wide(INCREMENTS).replace("48291", ""), incremental=True)
    assert triangle.cumulative[1, :4].tolist() == [27484, 56657, 56657, 111760]
    assert "blank_as_no_payment" in assumed(triangle)


def test_rows_that_start_on_the_diagonal_are_by_valuation():
    triangle = read(wide(by_valuation(), range(1, 6)))
    assert_paid(triangle)
    assert "columns_as_valuations" in assumed(triangle)


@pytest.mark.parametrize("blank", ["", "0", "-"])
def test_increments_are_added_up(blank):
    assert_paid(read(wide(INCREMENTS, blank=blank), incremental=True))
    assert_paid(read(wide(by_valuation(INCREMENTS), ages=YEARS, blank=blank), incremental=True))
