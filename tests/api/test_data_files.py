"""Files as people save them give the same features as a clean one, or a message."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from econ3s._files import _contents
from econ3s._files._cells import category_key, parse_number
from econ3s._files._features import encode
from econ3s._files._preprocessing import choose_features, complete_rows, read_labels
from econ3s._files._reading import read_data

CLEAN = """\
age,home town,income,y
31,Malmö,1200.5,yes
45,Oslo,,no
22,Malmö,310.25,no
58,,20400,yes
"""
# age; town missing, Malmö, Oslo; income with its median; income missing
EXPECTED = [
    [31, 0, 1, 0, 1200.5, 0],
    [45, 0, 0, 1, 1200.5, 1],
    [22, 0, 1, 0, 310.25, 0],
    [58, 1, 0, 0, 20400, 0],
]
SEMICOLONS = CLEAN.replace(",", ";")
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def read(tmp_path):
    def read(contents, **options):
        path = tmp_path / "data"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_data(path, **options)

    return read


def features_of(data):
    return choose_features(data, only=(), drop=["y"], categorical=())


def zipped(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in names:
            archive.writestr(name, CLEAN)
    return buffer.getvalue()


def each_line(change):
    return "\n".join(change(line) for line in CLEAN.splitlines())


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped("data.csv", "__MACOSX/._data.csv"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace("home t", "home_t").replace(",,", ",?,").replace(",", "  "),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("20400", "20.400"),
    "thousands commas": CLEAN.replace("1200.5", '"$1,200.5"'),
    "sep line": "sep=;\n" + SEMICOLONS,
    "padding": CLEAN.replace(",", " , "),
    "quotes": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "letter case": CLEAN.replace(HEADER, "AGE,Home_Town,Income,Y").replace("22,Malmö", "22,MALMÖ"),
    "decomposed accent": CLEAN.replace("22,Malmö", "22,Malmo\u0308"),
    "missing marks": CLEAN.replace("Oslo,", "Oslo,?").replace("58,", "58, n/a"),
    "empty rows": CLEAN.replace("\n45", "\n\n,,,\n  \n45") + ",,,\n\n",
    "title": "Survey, 2024\n\n" + CLEAN,
    "padded title": "Survey,,,\n,,,\n" + CLEAN,
    "header repeated": CLEAN.replace("\n22", f"\n{HEADER}\n22"),
    "column repeated": each_line(lambda line: line + "," + line.split(",")[0]),
    "reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "trailing separators": each_line(lambda line: line + ","),
    "trailing separators below the header": HEADER + "\n" + BODY.replace("\n", ",\n"),
}


@pytest.mark.parametrize("name", SAME)
def test_variants_give_the_same_features_and_labels(read, name):
    data = read(SAME[name])
    np.testing.assert_array_equal(encode(features_of(data), data).toarray(), EXPECTED)
    codes, classes = read_labels(data, "y")
    assert (codes.tolist(), classes) == ([1, 0, 0, 1], ["no", "yes"])


REFUSED = {
    "line 2 has the byte 0xf6.*--encoding": CLEAN.encode("cp1252"),
    "is empty": " \n",
    "no row of data": HEADER,
    "line 6 has 2 cells": CLEAN + "40,Os",
    "line 3 has 5 cells": CLEAN.replace("Oslo", "Oslo, Norway"),
    "line 3 has an unmatched or misplaced quote": CLEAN.replace("Oslo", '"Oslo'),
    "stray quote on line 3": CLEAN.replace("Oslo", '"Oslo').replace("22,Malmö", '22,Malmö"'),
    "line 6 looks like a row of totals": CLEAN + "Total,,21910.75,\n",
    "could be 1.234 or 1234": "a;y\n1.234;0\n2.500;1\n",
    "could be 1234 or 1.234": 'a,y\n"1,234",0\n"2,500",1\n',
    "others decimal commas": "a;b;y\n1.5;2,5;0\n2.5;3,5;1\n",
    "line 3 has 'inf'": "a,y\n1,0\ninf,1\n",
    "line 12 has '#DIV/0!'": "a,y\n" + "1,0\n2,1\n" * 5 + "#DIV/0!,1\n",
    "damaged or cut short": gzip.compress(CLEAN.encode())[:-12],
    "holds 2 files": zipped("a.csv", "b.csv"),
    "spreadsheet workbook": zipped("[Content_Types].xml", "xl/workbook.xml"),
    "20,001 columns are past the limit": ("1," * 20_000 + "1\n") * 2,
    "line 2 .*index is past the limit": f"1 1:1\n-1 {2**31}:1\n1 2:1\n",
    "line 1 .*index is past the limit": f"1 {2**31 - 1}:1\n",
    "line 3 .*sorted": "1 1:1\n-1 2:1\n1 3:1 2:1\n",
    "line 2 .*NaN": "1 1:1\n-1 2:nan\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_doubtful_files_are_refused_with_the_cause(read, cause):
    with pytest.raises(ValueError, match=cause):
        features_of(read(REFUSED[cause]))


def test_options_settle_what_is_ambiguous(read):
    assert read(CLEAN.encode("cp1252"), encoding="cp1252").column("home town").iloc[0] == "Malmö"
    for decimal, expected in (".", [1.234, 2.5]), (",", [1234, 2500]):
        data = read("a;y\n1.234;0\n2.500;1\n", decimal=decimal)
        assert encode(features_of(data), data).toarray().ravel().tolist() == expected
    assert list(read("2019,2020\n1,2\n", header=True).frame) == ["2019", "2020"]


def test_the_size_limit_counts_decompressed_bytes(read, monkeypatch):
    monkeypatch.setattr(_contents, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="more than the limit"):
        read(gzip.compress(CLEAN.encode() * 100))


@pytest.mark.parametrize("body", [BODY, "a,x,p\nb,x,q\na,z,q\nb,z,p\n"])
def test_a_file_without_a_header_keeps_its_first_row(read, body):
    data = read(body)
    assert len(data) == 4
    with pytest.raises(ValueError, match="no header was found"):
        data.find("y")


def test_a_header_without_the_row_names_is_aligned(read):
    data = read('a,b,y\n"r1",1,2,0\n"r2",3,4,1\n')
    assert data.column("a").tolist() == [1, 3]


def test_whatever_is_skipped_is_named(read):
    data = read("Survey\n" + CLEAN + HEADER + "\n40,Oslo,1,?\n,,,\n41,Oslo,1,no\n\n")
    assert len(complete_rows(data, ["y"])) == 5
    notes = " ".join(data.notes)
    assert "line 1, above" in notes and "line 7, which repeats" in notes and "on line 8" in notes
    assert "1 empty line between" in notes


def test_identifiers_and_dates_are_left_out_and_categories_are_capped(read):
    rows = np.arange(3000)
    frame = pd.DataFrame(
        {
            "customerID": rows[::-1] * 7,
            "email": [f"user{row}@example.org" for row in rows],
            "seen": [f"2024-01-{row % 9 + 10}" for row in rows],
            "shop": [f"s{row % 150}" for row in rows],
            "y": rows % 2,
        }
    )
    data = read(frame.to_csv())
    assert [(feature.name, feature.width) for feature in features_of(data)] == [("shop", 100)]
    assert "identifiers or free text: customerID, email, 1" in " ".join(data.notes)


def test_new_files_are_encoded_by_name_with_unseen_categories_as_zeros(read):
    features = features_of(read(CLEAN))
    new = read("INCOME,extra,Home-Town,age\n?,x,Bergen,20\n5,x,oslo,30\n")
    expected = [[20, 0, 0, 0, 1200.5, 1], [30, 0, 0, 1, 5, 0]]
    np.testing.assert_array_equal(encode(features, new).toarray(), expected)
    assert "unseen category, such as 'bergen', on line 2" in " ".join(new.notes)


def test_categories_match_whether_or_not_a_file_makes_them_numbers(read):
    features = features_of(read("doors,y\n2,0\n4,1\nmore,1\n"))
    assert encode(features, read("doors,z\n4.0,1\n")).toarray().tolist() == [[0, 1, 0]]


def test_labels_keep_their_spelling_and_numeric_order(read):
    data = read("y,flag\n10,TRUE\n-1,FALSE\n2,TRUE\n")
    assert read_labels(data, "y")[1] == ["-1", "2", "10"]
    assert read_labels(data, "flag")[1] == ["FALSE", "TRUE"]


def test_libsvm_indices_are_kept_as_written(read):
    train = read(gzip.compress("\ufeff# note\r\n+1 1:2 7:1\r\n\r\n-1 3:4 # more\r\n".encode()))
    assert train.column("7").to_dict() == {2: 1, 4: 0}
    features = choose_features(train, only=(), drop=["3"], categorical=())
    for text, expected in ("0 0:9 1:5\n", [5, 0]), ("0 7:3 900:1\n", [0, 3]):
        assert encode(features, read(text)).toarray().tolist() == [expected]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_survive_either_convention(value):
    assert parse_number(repr(value), ".") == value
    assert parse_number(repr(value).replace(".", ","), ",") == value
    assert parse_number(f"{value:,.2f}", ".") == float(f"{value:.2f}")
    assert category_key(value) == category_key(f" {value:.17e} ")
