"""Text that is laid out for the eye."""

import pytest

from tests.io.books import assert_paid, by_valuation, long, read, wide
from tests.messages import assumed, refused

YEARS = range(2020, 2025)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("paid\t\torigin\tlag", "{amount}\t{year}\t{lag}"),
        ("Accident year\tDevelopment\tPaid", "{year}\t\t{lag}\t\t{amount}"),
        ("Motor\n\norigin\t\tlag\t\tpaid", "{year} \t{lag}\t\t{amount}"),
    ],
)
def test_a_run_of_tabs_is_one_separator(header, row):
    triangle = read(long(header, row))
    assert_paid(triangle)
    assert "tabs_closed_up" in assumed(triangle)


def test_a_missing_field_among_runs_of_tabs_is_refused():
    with refused("tabs_misaligned", "row 3"):
        read(long("paid\t\torigin\tlag", "{amount}\t{year}\t{lag}").replace("73961", ""))


def test_empty_fields_between_tabs_stay_empty():
    triangle = read(long("origin\t\tlag\tpaid\tnote", "{year}\tx\t{lag}\t{amount}\t"))
    assert_paid(triangle)
    assert "tabs_closed_up" not in assumed(triangle)


@pytest.mark.parametrize("form", ["$ {:,.0f}", "£   {:.0f}", "US$ {:.0f}", "{:.0f} €"])
@pytest.mark.parametrize("options", [{}, {"range": "A1:F6"}])
def test_a_currency_sign_belongs_to_its_number(form, options):
    text = wide(by_valuation(), ages=YEARS, show=form.format, blank="—", separator=" ")
    assert_paid(read(text, **options))


def test_a_currency_code_does_not_shift_the_row():
    with refused("not_a_number", "USD"):
        read(wide(separator=" ").replace("41018", "USD 41018"))
