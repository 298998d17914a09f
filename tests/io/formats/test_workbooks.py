"""What a workbook holds besides values: errors, formulas, its epoch and hidden columns."""

import datetime
import io
import re
import struct
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
import xlwt

from ssreserve.io.formats.workbook import workbook_sheets
from tests.io.books import assert_paid, read, refusal
from tests.io.formats.test_sources import numbers, workbook
from tests.messages import assumed, refused, warned

FIELD = Path(__file__).parents[2] / "data" / "field"
SHEET, BOOK = "xl/worksheets/sheet1.xml", "xl/workbook.xml"
DIAGONAL = {(1, 4), (2, 3), (3, 2), (4, 1)}
DAY = datetime.date(2021, 3, 4)


def sheet_of(data):
    return workbook_sheets(io.BytesIO(data), data.startswith(b"PK"), None)[0]


def edited(data, member, pattern, replacement):
    original = zipfile.ZipFile(io.BytesIO(data))
    text, count = re.subn(pattern, replacement, original.read(member).decode(), flags=re.DOTALL)
    assert count
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in original.namelist():
            copy.writestr(name, text if name == member else original.read(name))
    return file.getvalue()


def by_xlsxwriter(fill, **options):
    with xlsxwriter.Workbook(file := io.BytesIO(), options) as book:
        fill(book, book.add_worksheet())
    return file.getvalue()


def by_xlwt(fill):
    book = xlwt.Workbook()
    book.add_sheet("Cover").visibility = 1
    fill(book, book.add_sheet("Paid"))
    book.save(file := io.BytesIO())
    return file.getvalue()


def xlsx_of(rows):
    """In a workbook that asks for no recalculation, as LibreOffice saves it."""
    data = edited(workbook(Paid=[[1]]), BOOK, "<calcPr.*?>", '<calcPr iterateCount="100"/>')
    return edited(data, SHEET, "(?<=<sheetData>).*(?=</sheetData>)", rows)


def ods_of(content):
    calcext = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
    table = f'<table:table table:name="Paid" xmlns:calcext="{calcext}">{content}</table:table>'
    return edited(
        workbook("ods", Paid=[[1]]), "content.xml", "<table:table .*</table:table>", table
    )


@pytest.mark.parametrize(
    ("name", "failed"),
    [
        ("uncalculated_cell.xlsx", {(2, 2)}),
        ("uncalculated_diagonal.xlsx", DIAGONAL),
        ("error_diagonal.xls", DIAGONAL),
        ("error_diagonal_prefixed.xlsx", DIAGONAL),
    ],
)
def test_failed_cells_of_field_files(name, failed):
    sheet = sheet_of((FIELD / name).read_bytes())
    assert set(sheet.failed) == failed
    assert {sheet.text(*cell) for cell in failed} == {""}


@pytest.mark.parametrize(
    ("cell", "text", "fails"),
    [
        ('<c r="B1" t="e"><v>#DIV/0!</v></c>', "", True),
        ("<c t='e' s='0' r='B1'>\n <f>1/0</f>\n <v>#DIV/0!</v>\n</c>", "", True),
        ('<c t="e" vm="1"><v>#SPILL!</v></c>', "", True),
        ("<c><f>A1</f></c>", "", True),
        ("<c><f>A1</f><v/></c>", "", True),
        ('<c t="str"><f>A1</f></c>', "", True),
        ('<c><f t="shared" si="0" ref="B1:C1">A1</f></c>', "", True),
        ('<c><f t="shared" si="0"/></c>', "", True),
        ('<c t="e"><f>NA()</f><v>#N/A</v></c>', "", True),
        ('<c t="str"><f>""</f><v></v></c>', "", False),
        ('<c t="inlineStr"><f>"a"</f><is><t>a</t></is></c>', "a", False),
        ("<c><f>A1-7</f><v>0</v></c>", "0", False),
    ],
)
def test_xlsx_cells(cell, text, fails):
    sheet = sheet_of(xlsx_of(f"<row><c><v>7</v></c>{cell}<c><v>9</v></c></row>"))
    assert sheet.texts(0) == ["7", text, "9"]
    assert set(sheet.failed) == ({(0, 1)} if fails else set())


def test_rows_and_cells_with_no_address_follow_the_last():
    error, number = '<c t="e"><v>#REF!</v></c>', "<c><v>5</v></c>"
    sheet = sheet_of(xlsx_of(f'<row r="3"/><row><c r="AA4"/>{error}{number}</row>'))
    assert (sheet.failed, sheet.text(3, 28)) == ({(3, 27): "#REF!"}, "5")


def formulas(book, sheet):
    sheet.write_row(0, 0, [0, "=A1"])
    sheet.write_formula(0, 2, "=2+3", None, 5)
    sheet.write_array_formula("A2:B2", "{=A1:B1}")


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_a_writers_zero_is_no_amount(mode):
    data = by_xlsxwriter(lambda book, sheet: (book.set_calc_mode(mode), formulas(book, sheet)))
    sheet = sheet_of(data)
    assert sheet.head == [[0, "", 5], ["", "", ""]]
    assert set(sheet.failed) == {(0, 1), (1, 0), (1, 1)}


def test_a_calculated_zero_is_an_amount():
    by_libreoffice = edited(by_xlsxwriter(formulas), BOOK, ' fullCalcOnLoad="1"', "")
    with zipfile.ZipFile(by_excel := io.BytesIO(by_xlsxwriter(formulas)), "a") as archive:
        archive.writestr("xl/calcChain.xml", '<calcChain><c r="B1" i="1"/></calcChain>')
    for sheet in map(sheet_of, [by_libreoffice, by_excel.getvalue()]):
        assert (sheet.head, sheet.failed) == ([[0, 0, 5], [0, 0, ""]], {})


def test_error_cells_of_an_xls():
    def fill(book, sheet):
        for column, error in enumerate(["#DIV/0!", "#N/A!", "#NULL!"]):
            sheet.row(0).set_cell_error(column, error)
        sheet.write(0, 3, True)

    sheet = sheet_of(by_xlwt(fill))
    assert sheet.head == [["", "", "", True]]
    assert sheet.failed == {(0, 0): "#DIV/0!", (0, 1): "#N/A", (0, 2): "#NULL!"}


EMPTY, ZERO, FIVE = b"\3\0\0\0\0\0\xff\xff", bytes(8), struct.pack("<d", 5)
REF, NA = b"\2\0\x17\0\0\0\xff\xff", b"\2\0\x2a\0\0\0\xff\xff"


@pytest.mark.parametrize(
    ("results", "texts", "failed"),
    [
        ([EMPTY, EMPTY], ["", ""], [0, 1]),
        ([ZERO, ZERO], ["", ""], [0, 1]),
        ([EMPTY, ZERO, FIVE, REF, NA], ["", "0", "5", "", ""], [3, 4]),
    ],
    ids=["as xlwt saves them", "all zero", "calculated"],
)
def test_formulas_of_an_xls(results, texts, failed):
    def fill(book, sheet):
        for column in range(len(results)):
            sheet.write(0, column, xlwt.Formula("2+3"))

    first, *rest = by_xlwt(fill).split(EMPTY)
    sheet = sheet_of(first + b"".join(a + b for a, b in zip(results, rest, strict=True)))
    assert (sheet.texts(0), set(sheet.failed)) == (texts, {(0, column) for column in failed})


FLOAT_0 = 'office:value-type="float" office:value="0"'
ERROR = 'office:value-type="string" office:string-value="" calcext:value-type="error"'


@pytest.mark.parametrize(
    ("attributes", "shown", "text", "fails"),
    [
        ("", None, "", True),
        ('office:value-type="float"', "", "", True),
        (FLOAT_0, None, "", True),
        (ERROR, "#DIV/0!", "", True),
        (FLOAT_0, "#REF!", "", True),
        (FLOAT_0, "Err:502", "", True),
        (ERROR, "#N/A", "", True),
        (FLOAT_0, "#N/A", "", True),
        ("", "", "", False),
        (FLOAT_0, "0", "0", False),
        ('office:value-type="float" office:value="5"', None, "5", False),
    ],
)
def test_formulas_of_an_ods(attributes, shown, text, fails):
    paragraph = "" if shown is None else f"<text:p>{shown}</text:p>"
    sheet = sheet_of(
        ods_of(
            '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
            '<table:table-row><table:table-cell table:number-columns-repeated="3"/>'
            f'<table:table-cell table:formula="of:=[.A1]" {attributes}>{paragraph}'
            f"</table:table-cell><table:table-cell {FLOAT_0}/></table:table-row>"
        )
    )
    assert sheet.texts(2)[3:] == [text, "0"]
    assert set(sheet.failed) == ({(2, 3)} if fails else set())


def dated_xlsx(is_1904):
    def fill(book, sheet):
        sheet.write(0, 0, DAY)
        sheet.set_column("B:C", None, None, {"hidden": True})
        sheet.set_column("D:D", 20)

    data = by_xlsxwriter(fill, date_1904=is_1904, default_date_format="yyyy-mm-dd")
    # Excel adds a second element of the same name, which has misled calamine.
    extension = '<extLst><ext xmlns:x15="x15"><x15:workbookPr/></ext></extLst>'
    return edited(data, BOOK, "(?=</workbook>)", extension)


def dated_xls(is_1904):
    def fill(book, sheet):
        book.dates_1904 = is_1904
        sheet.write(0, 0, DAY, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
        sheet.col(1).hidden = sheet.col(2).hidden = True
        sheet.col(3).width = 5000

    return by_xlwt(fill)


def dated_ods(is_1904):
    data = ods_of(
        '<table:table-column/><table:table-column table:visibility="collapse" '
        'table:number-columns-repeated="2"/><table:table-column/><table:table-row>'
        f'<table:table-cell office:value-type="date" office:date-value="{DAY}"/></table:table-row>'
    )
    settings = (
        '<table:calculation-settings><table:null-date table:date-value="1904-01-01"/>'
        "</table:calculation-settings>"
    )
    return edited(data, "content.xml", "(?=<table:table )", settings if is_1904 else "")


@pytest.mark.parametrize("make", [dated_xlsx, dated_xls, dated_ods])
@pytest.mark.parametrize(("is_1904", "epoch"), [(False, "1899-12-30"), (True, "1904-01-01")])
def test_epoch_and_hidden_columns(make, is_1904, epoch):
    sheet = sheet_of(make(is_1904))
    assert (sheet.epoch, sheet.text(0, 0), sheet.hidden_columns) == (epoch, str(DAY), {1, 2})


@pytest.mark.parametrize("name", ["P&L <'24>", " Paid ", "Paid_x0020_2024", "Sinistres réglés"])
def test_any_name_of_a_sheet_is_surveyed(name):
    book = openpyxl.Workbook()
    book.active.title = name
    book.active["B1"] = "=A1"
    book.save(file := io.BytesIO())
    assert set(sheet_of(file.getvalue()).failed) == {(0, 1)}


def bad_checksum(data):
    return edited(data, SHEET, "777", "777").replace(b"<v>777<", b"<v>778<")


@pytest.mark.parametrize(
    ("spoil", "word"),
    [
        (lambda data: edited(data, SHEET, "</sheetData>.*", ""), "damaged"),
        (bad_checksum, "damaged"),
        (lambda data: edited(data, SHEET, 'r="A1"', 'r="XFD1048576"'), "XFD"),
    ],
)
def test_a_bad_sheet_hides_no_good_one(spoil, word):
    data = spoil(workbook(Junk=[[777]], Paid=numbers()))
    assert_paid(read(data), clean=False)
    assert warned(read(data)) == {"sheet_not_read"}
    assert_paid(read(data, sheet="Paid"))
    assert word in refusal(data, sheet="Junk")
    assert word in refusal(spoil(workbook(Junk=[[777]], Empty=[])))


@pytest.mark.parametrize(("number", "shown"), [(-1e20, "yyyy-mm-dd"), (2e9, "[h]:mm")])
def test_one_absurd_date_spoils_nothing(number, shown):
    def fill(book, sheet):
        for i, row in enumerate(numbers()):
            sheet.write_row(i + 2, 0, row)
        sheet.write(0, 0, DAY, book.add_format({"num_format": "yyyy-mm-dd"}))
        sheet.write(0, 9, number, book.add_format({"num_format": shown}))
        sheet.write_formula(0, 10, "=J1", book.add_format({"num_format": shown}), number)

    sheet = sheet_of(by_xlsxwriter(fill))
    assert [sheet.head[0][j] for j in (0, 9, 10)] == [DAY, number, number]
    assert sheet.texts(3)[:2] == ["2020", "36016"]


def test_an_absurd_date_in_an_xls_is_not_called_damage():
    style = xlwt.easyxf(num_format_str="[h]:mm")
    with refused("absurd_date", "Paid"):
        read(by_xlwt(lambda _, sheet: sheet.write(0, 0, 2e9, style)))


@pytest.mark.parametrize(("old", "new"), [("workbook.xml", "book2.xml"), ("xl/", "data/")])
def test_the_main_part_may_have_any_name(old, new):
    original = zipfile.ZipFile(io.BytesIO(workbook(Paid=numbers())))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in original.namelist():
            content = original.read(name).replace(old.encode(), new.encode())
            copy.writestr(name.replace(old, new), content)
    assert_paid(read(file.getvalue()))


def test_sheets_are_numbered_as_the_user_sees_them():
    book = openpyxl.load_workbook(io.BytesIO(workbook(Old=[[1]], Paid=numbers(), Last=[[1]])))
    book["Old"].sheet_state = "hidden"
    book.save(file := io.BytesIO())
    assert_paid(first := read(file.getvalue(), sheet=1))
    assert "hidden_sheets_not_counted" in assumed(first)
    assert "hidden_sheets_not_counted" not in assumed(read(file.getvalue(), sheet="Paid"))
    with refused("no_such_sheet"):
        read(file.getvalue(), sheet=3)
