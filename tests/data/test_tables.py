import csv
import io
import random
from datetime import date, datetime

import numpy as np
import openpyxl
import pytest
from support import python

from dolfepi.data import grid
from dolfepi.data.tables import TableOptions, read_table
from dolfepi.errors import InputError

PLAIN = "name,value\nBúzi,1234.5\nBeira,-0.25\nCaia,7\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " , "),
        PLAIN.replace("\n", ",,\r\n\r\n"),
        "sep=|\n" + PLAIN.replace(",", "|"),
        "| name | value |\n|---|--:|\n| Búzi | 1234.5 |\n| Beira | -0.25 |\n| Caia | 7 |\n",
        'NAME, "Value (mm)"\nBúzi, "1,234.5"\nBeira, (0.25)\nCaia, 7e0\n',
        "name;value\nBúzi;1.234,5\nBeira;−0,25\nCaia;700%\n",
        "name;value\nBúzi;1\u202f234,5\nBeira;0,25-\nCaia;７\n",
        "name;value\nBúzi;1'234.5\nBeira;-.25\nCaia;7*\n* estimated from 2019\n",
        "Rain, Sofala\n" + PLAIN + "Total,1241.25\n\nSource: INE, 2017\nProvisional figures\n",
        "Rain in 2020, 2021;\n;\nname;value\nBúzi;1234,5\nBeira;-0,25\nCaia;7\nSee a, b\nand c, d\n",
        "Agency,INE\nVersion,2\n\n" + PLAIN,
        '# a comment, with 5" of rain\n' + PLAIN.replace("value\n", "value\n,mm\n"),
        "# name value\nBúzi 1234.5\nBeira -0.25\nCaia 7\n",
        PLAIN.replace("Caia", "name,value\nCaia"),
        "value,name\n1234.5,Búzi\n-0.25,Beira\n7,Caia\n1241.25,Total\n",
        '"name" "value"\n"1" "Búzi" 1234.5\n"2" "Beira" -0.25\n"3" "Caia" 7\n',
    ],
)
def test_one_table_saved_in_many_ways(saved, text):
    table = read_table(saved(text))
    assert table.text("name") == ["Búzi", "Beira", "Caia"]
    assert table.numbers("value").tolist() == [1234.5, -0.25, 7]


def test_every_line_is_data_or_in_a_note(saved):
    table = read_table(saved("Title\n\n" + PLAIN + "Total,9\nSource: us\n"))
    assert table.lines == [4, 5, 6]
    assert "lines 1, 8" in table.notes[0]
    assert "line 7" in table.notes[1]
    assert table.stated_total("value") == (7, 9)


def test_a_file_with_no_header_loses_no_row(saved):
    table = read_table(saved("0,1.5\n1,2.5\n"))
    assert table.numbers("column 2").tolist() == [1.5, 2.5]


@pytest.mark.parametrize("slip", ["#DIV/0!", "about 5", "inf", "1e999", "1,2,3", ""])
@pytest.mark.parametrize("row", [0, 1, 2])
def test_a_slip_is_reported_wherever_it_is(saved, slip, row):
    values = ["1", "2", "3"]
    values[row] = slip
    text = "value;name\n" + "".join(f"{value};{name}\n" for name, value in zip("abc", values, strict=True))
    with pytest.raises(InputError, match=f"line {row + 2}, column 'value'"):
        read_table(saved(text)).numbers("value")


@pytest.mark.parametrize(
    "text", ['a,b\nx,"1,234"\ny,56\n', "a;b\nx;1.234\ny;56\n", "a\tb\nx\t1,234\ny\t56\n"]
)
def test_an_ambiguous_number_is_named_and_settled(saved, text):
    path = saved(text)
    with pytest.raises(InputError, match=r"line 2, column 'b': '1.234' is .*--decimal"):
        read_table(path).numbers("b")
    assert {read_table(path, TableOptions(decimal=mark)).numbers("b")[0] for mark in ".,"} == {1.234, 1234}
    assert read_table(path).numbers("b", counts=True)[0] == 1234


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a,b\nx,1.234\n", 1.234),
        ("a;b\nx;1,234\ny;0,125\n", 1.234),
        ("a;b\nx;1,234\ny;1,234,567\n", 1234),
        ("a;b\n2,5;1.234\n", 1234),
        ("a;b\nx;12,34,567\n", 1234567),
    ],
)
def test_other_cells_settle_the_decimal_mark(saved, text, value):
    assert read_table(saved(text)).numbers("b")[0] == value


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-15",
        "2024/3/15",
        "15/03/2024",
        "3/15/2024",
        "15.03.2024",
        "15-Mar-24",
        "March 15th, 2024",
        "15 de março de 2024",
        "15. März 2024",
        "Friday, 15 March 2024",
        "20240315",
        "45366",
        "2024-03-15T00:00:00Z",
        "3/15/2024 12:00 AM",
        "2024年3月15日",
        "2024-W11-5",
    ],
)
def test_date_spellings(saved, spelling):
    assert read_table(saved(f"date;v\n{spelling};1\n")).dates("date")[0].start == datetime(2024, 3, 15)


@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%y"])
def test_two_digit_years(saved, form):
    days = [datetime(2012, 1, day) for day in range(1, 29)]
    table = read_table(saved("date,v\n" + "".join(f"{day:{form}},1\n" for day in days)))
    assert [moment.start for moment in table.dates("date")] == days


def test_an_ambiguous_date_is_named_and_settled(saved):
    path = saved("date,v\n01/01/2024,1\n01/02/2024,2\n")
    with pytest.raises(
        InputError, match=r"line 3.*'01/02/2024' may be 01 February 2024 or 02 January 2024.*--dates"
    ):
        read_table(path).dates("date")
    assert read_table(path, TableOptions(dates="mdy")).dates("date")[1].start == datetime(2024, 1, 2)
    with pytest.raises(InputError, match=r"line 3.*'01/13/2024' is not a date in the order dmy"):
        read_table(saved("date,v\n13/01/2024,1\n01/13/2024,2\n")).dates("date")


def test_a_runs_own_table_reads_back_exactly(saved):
    names = [
        "=1+1",
        "+a",
        "-b",
        "@c",
        "'d",
        "\te",
        "\rf",
        "Total",
        "# 1",
        'a,"b"',
        "x;1",
        "NA",
        " g ",
        "two\nlines",
    ]
    draw = random.Random(1)
    values = [1.234, 5e-324, 1.7e308] + [draw.gauss(0, 1) * 10 ** draw.randint(-30, 30) for _ in names[3:]]
    text = io.StringIO()
    guarded = ["'" * (name[0] in "=+-@\t\r'") + name for name in names]
    csv.writer(text).writerows(
        [("t", "region", "S", "s"), *((0.0, n, v, 1) for n, v in zip(guarded, values, strict=True))]
    )
    table = read_table(saved(text.getvalue()))
    assert table.text("region", trim=False) == names
    assert table.numbers("S").tolist() == values
    assert table.notes == []


def test_numbers_survive_any_locale(saved):
    draw = np.random.default_rng(2)
    for separator, decimal, group in [
        (",", ".", ","),
        (";", ",", "."),
        ("\t", ",", " "),
        (";", ".", "'"),
        (",", ",", ""),
    ]:
        for _ in range(10):
            values = np.round(draw.normal(size=6) * 10.0 ** draw.integers(0, 8, 6), 2)
            cells = [f"{value:,.2f}".translate({ord(","): group, ord("."): decimal}) for value in values]
            text = io.StringIO()
            csv.writer(text, delimiter=separator).writerows([("n", "v"), *zip("abcdef", cells, strict=True)])
            assert read_table(saved(text.getvalue())).numbers("v").tolist() == values.tolist()


def test_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Chuva")
    for row in [
        ["Rain"],
        [],
        [None, "date", 2024],
        [None, date(2024, 2, 1), 1.234],
        [None, "2024-02-02", "2,5"],
    ]:
        sheet.append(row)
    book.save(path)
    table = read_table(path)
    assert table.lines == [4, 5]
    assert table.numbers("2024").tolist() == [1.234, 2.5]
    assert [moment.start.day for moment in table.dates("date")] == [1, 2]

    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match=r"several sheets.*--sheet"):
        read_table(path)
    assert len(read_table(path, TableOptions(sheet="chuva"))) == 2
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="not a sound"):
        read_table(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("name,value\n", "no rows of data"),
        ("name,value\na,1\nb,2,5\nc,3\n", "line 3: 3 cells"),
        ("name,value\na,1,5\nb,2,5\nc,3,5\n", "line 2: 3 cells"),
        ('name,value\n"a,1\nb,2\nc,3\n', "line 2: a quote"),
        ("name,valeu\na,1\n", "no column 'value'. Did you mean 'valeu'"),
        ("name,value,value\na,1,2\n", "columns 2, 3 are all called"),
    ],
)
def test_bad_tables(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text)).numbers("value")


def test_limits(saved):
    with pytest.raises(InputError, match="past the limit"):
        read_table(saved("a,b\n" + "1,2\n" * (2 * grid.MAX_ROWS + 2)))
    with pytest.raises(InputError, match="decimal is ';'"):
        TableOptions(decimal=";")


def test_scrambled_files_give_a_table_or_a_message(saved):
    draw = random.Random(3)
    pieces = [*",,,;\t\n\n\n\"# -'", "1", "2,5", "2024", "Jan", "Total", "a", "t", "01/02/2024", "NA"]
    read = 0
    for _ in range(600):
        try:
            table = read_table(saved("".join(draw.choices(pieces, k=draw.randint(1, 30)))))
            read += len(table.numbers(len(table.columns) - 1, missing=0)) == len(table)
        except InputError as error:
            assert "table.csv" in str(error)
    assert read > 10


def test_the_readers_are_light():
    code = "import sys, dolfepi.data.series; print({'pandas', 'scipy', 'openpyxl'} & {*sys.modules})"
    assert python("-c", code).stdout.strip() == "set()"
