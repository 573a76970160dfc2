import datetime
import io
import math
import pickle

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relang.errors import RelangError
from relang.formats.data.reader import table_of
from relang.formats.data.sheet import Options
from relang.values.units import split_unit
from relang.work import Work, working

CLEAN = "hours,status,count\n1204.5,failed,1\n15340,running,3\n89.25,failed,12\n"
HOURS = [1204.5, 15340, 89.25]


def table(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return table_of(data, "life.csv", Options(**options))


def cells(content, name, **options):
    return list(split_unit(table(content, **options).column(name))[0])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


ROWS = [
    ["hours", "status", "count"],
    [1204.5, "failed", 1],
    [15340, "running", 3],
    [89.25, "failed", 12],
]
SEMICOLONS = CLEAN.replace(",", ";")
SAME = {
    "clean": CLEAN,
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "markdown": "|hours|status|count|\n|---|---|---|\n|1204.5|failed|1|\n|15340|running|3|\n"
    "|89.25|failed|12|",
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1204.5", '"1204,5"').replace("89.25", '"89,25"'),
    "thousands points": SEMICOLONS.replace(".", ",").replace("15340", "15.340"),
    "thousands commas": CLEAN.replace("15340", '"15,340"'),
    "thousands spaces": CLEAN.replace("15340", "15\u202f340"),
    "stated separator": "sep=;\n" + SEMICOLONS,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows": ("Prüfung\r\n" + CLEAN.replace("\n", "\r\n")).encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "titles": "Pumps, site A\nExported:,2024-01-31\nRows,3\n\n" + CLEAN,
    "comments": "# hours, status, count\n" + CLEAN.replace("15340", "# moved\n15340"),
    "group names": "Life,Life,Units\n" + CLEAN,
    "sparse group names": "Life,,Units\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n , ,\n"),
    "stray spaces": CLEAN.replace(",", " , ").replace("running", '"running"'),
    "letter case": CLEAN.replace("hours,status", "HOURS,Status").replace("failed,12", "FAILED,12"),
    "units in the header": CLEAN.replace("hours", "Hours [hrs]"),
    "row of units": CLEAN.replace("count\n", "count\nh,,pcs\n"),
    "units in the cells": CLEAN.replace("1204.5", "72270 min")
    .replace("15340", "15340h")
    .replace("89.25", "89:15:00"),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "header again": CLEAN.replace("89.25", "hours,status,count\n89.25"),
    "totals": CLEAN + "16633.75,Total,16\n",
    "labelled totals": CLEAN + "Total,,16\n",
    "notes": CLEAN + "\nSource: the workshop\n",
    "workbook": workbook(notes=[["Read me"], ["Kept by the workshop"]], data=ROWS),
    "offset workbook": workbook(data=[["Pumps"], [], *([None, *row] for row in ROWS)]),
    "workbook of text": workbook(data=[[str(x).replace(".", ",") for x in row] for row in ROWS]),
}


@pytest.mark.parametrize("name", SAME)
def test_each_way_of_saving_gives_the_same_table(name):
    assert cells(SAME[name], "hours") == pytest.approx(HOURS, rel=1e-14)
    assert cells(SAME[name], "status") == ["failed", "running", "failed"]
    assert cells(SAME[name], "count") == [1, 3, 12]


@pytest.mark.parametrize("header", ["", "time\n", "Pump lives, site A\n\ntime\n"])
@pytest.mark.parametrize("mark", ".,")
def test_pitfall_17_a_byte_order_mark_spoils_no_cell(header, mark):
    data = (header + f"120{mark}5\n340\n89{mark}5\n").encode("utf-8-sig")
    times = cells(data, 1)
    assert times == [120.5, 340, 89.5]
    assert len(times) / sum(times) == pytest.approx(0.005454545, rel=1e-7)


@pytest.mark.parametrize(
    ("content", "code", "line"),
    [
        (CLEAN.replace("15340", "15,340"), "reading.fields", 3),
        (CLEAN.replace("running,3", "3"), "reading.fields", 3),
        (CLEAN.replace("15340", ">15340"), "reading.not_a_number", 3),
        (CLEAN.replace("1204.5", "about 1200"), "reading.not_a_number", 2),
        (CLEAN.replace("1204.5", "n/a"), "tables.empty_cell", 2),
        (CLEAN.replace("89.25", '"89,25"'), "reading.other_decimal", 4),
        (CLEAN.replace("running", '"running'), "reading.quotes", 3),
        (CLEAN.replace("failed", '"'), "reading.quotes", 2),
        (CLEAN.replace("15340", "3 days"), "reading.mixed_units", 3),
        (CLEAN.replace("15340", "3%"), "reading.mixed_units", 3),
        ("hours;n\n1.204;1\n987;2\n", "reading.which_decimal", 2),
        ("hours\tn\n1.204\t1\n987\t2\n", "reading.which_decimal", 2),
        ('hours,n\n"1,204",1\n987,2\n', "reading.which_decimal", 2),
        ("hours,n\n01/02/2024,1\n03/04/2024,2\n", "reading.which_date_order", 2),
        ("hours,n\n13/02/2024,1\n03/14/2024,2\n", "reading.other_date_order", 2),
        ("hours,n\n2024-01-31,1\n2024-02-30,2\n2024-03-01,2\n", "reading.not_a_date", 3),
        ("hours,n\nunknown,1\n5,2\n6,3\n", "reading.not_a_number", 2),
        ("hours\nunknown\n5\n6\n", "reading.not_a_number", 2),
        ("hours,n\n1,1\n2,2\n\ndays,n\n5,3\n6,4\n", "reading.not_a_number", 5),
        ("site,2020,2021\nA,1,2\nB,3,4\n", "reading.which_header", 1),
    ],
)
def test_a_doubt_is_refused_with_its_line(content, code, line):
    with pytest.raises(RelangError) as caught:
        table(content).column("hours")
    assert caught.value.code == code
    assert f"line {line} of life.csv" in str(caught.value)


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("", "empty"),
        ("hours,status\n", "no_rows"),
        ("120,5\n89,5\n", "one_or_two"),
        ("hours,hours\n1,2\n", "repeated"),
        ("<html><table>", "not_a_table"),
        (bytes(range(256)), "encoding"),
        (b"\xd0\xcf\x11\xe0", "old_workbook"),
        (b"PK\x03\x04 cut short", "damaged_workbook"),
        (workbook(north=ROWS, south=ROWS), "which_sheet"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_a_file_that_is_refused(content, code):
    with pytest.raises(RelangError) as caught:
        table(content).column("hours")
    assert caught.value.code == f"reading.{code}"
    assert str(caught.value)


def test_options_settle_doubts():
    assert cells("x;n\n1.204;1\n", "x", decimal=",") == [1204]
    assert cells("x;n\n1.204;1\n", "x", decimal=".") == [1.204]
    assert cells("120,5\n89,5\n", 1, decimal=",") == [120.5, 89.5]
    assert cells("120,5\n89,5\n", 2, separator=",") == [5, 5]
    assert cells("site,2020\nA,1\n", "column_2020", header=1) == [1]
    assert cells("id,n\n007,1\n7a,2\n", "id", text=("ID",)) == ["007", "7a"]
    assert cells("имя,n\nнасос,1\n".encode("cp1251"), "имя", encoding="cp1251") == ["насос"]
    assert cells(workbook(north=ROWS[:3], south=ROWS), "count", sheet="South") == [1, 3, 12]
    assert math.isnan(table("x\n1\nlost\n", empty=("Lost",)).columns["x"][1])


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2024-01-31", "2024-03-01"),
        ("31/01/2024", "01/03/2024"),
        ("1/31/24", "3/1/24"),
        ("31.01.2024", "1.3.2024"),
        ("31-Jan-24", "1 March 2024"),
        ('"Jan 31, 2024"', "2024/03/01"),
        ("2024-01-31T13:30:00+01:00", "2024-03-01 12:30 pm"),
    ],
)
def test_dates(start, end):
    content = f"start,end\n{start},{end}\n"
    assert cells(content, "end")[0] - cells(content, "start")[0] == 30 * 24


def test_dates_and_durations_in_a_workbook():
    row = [
        datetime.date(2024, 1, 31),
        datetime.datetime(2024, 2, 1, 6),
        datetime.timedelta(hours=30),
    ]
    data = workbook(data=[["start", "end", "run"], row])
    assert cells(data, "end")[0] - cells(data, "start")[0] == cells(data, "run")[0] == 30


def test_units_and_names_in_headers():
    found = table("Time to failure (days),temp (°C),rate [1/yr],load (MPa),share\n2,85,876,3,5%\n")
    values = {name: split_unit(column)[0][0] for name, column in found.columns.items()}
    expected = {"Time_to_failure": 48, "temp": 358.15, "rate": 0.1, "load": 3, "share": 0.05}
    assert values == pytest.approx(expected)


def test_a_total_may_be_a_kind_of_failure():
    with working(Work()) as work:
        assert cells("kind,x\npartial,3\ntotal,4\npartial,8\ntotal,5\n", "x") == [3, 4, 8, 5]
    assert not work.warnings


def test_a_table_of_text_alone():
    assert cells("Links\nfrom,to\nA,B\nB,C\n", "from") == ["A", "B"]


def test_a_table_pickles():
    assert (
        pickle.loads(pickle.dumps(table(CLEAN))).column("status")[1].vocabulary.column == "status"
    )


def test_reference_files_read_as_numpy_reads_them(reference):
    for path in sorted((reference / "life-data").glob("*.csv")):
        expected = np.genfromtxt(path, delimiter=",", names=True)
        for name, column in table(path.read_bytes()).columns.items():
            if not isinstance(column, tuple):
                np.testing.assert_array_equal(column, expected[name])


PIECES = [*',;\t\n\n"" .-#:(', "1", "2.5", "1,234", "h", "total", "x", "1/2/2024", "1e999", "é"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=30), st.integers(0, len(CLEAN)), st.booleans())
def test_any_text_gives_a_table_or_a_message(pieces, place, alone):
    text = "".join(pieces) if alone else CLEAN[:place] + "".join(pieces[:4]) + CLEAN[place:]
    try:
        assert table(text).rows > 0
    except RelangError as error:
        assert str(error)
