"""One table, saved in the ways of people, Windows, R, pandas and spreadsheets."""

import bz2
import gzip
import io
import lzma
import re
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dcdescent import InputError, datasets

CLEAN = """\
price,Größe,city,smoker,income
1.5,1.72,Zürich,true,1200.5
-2.25,1.8,New York,false,31000
3,0.65,Paris,false,950.25
4.125,1.9,Zürich,true,1234567.5
"""
NAMES = ("Größe", "city=New York", "city=Paris", "city=Zürich", "smoker=true", "income")
X = [
    [1.72, 0, 0, 1, 1, 1200.5],
    [1.8, 1, 0, 0, 0, 31000],
    [0.65, 0, 1, 0, 0, 950.25],
    [1.9, 0, 0, 1, 1, 1234567.5],
]
Y = [1.5, -2.25, 3, 4.125]
FRAME = pd.read_csv(io.StringIO(CLEAN))
LINES = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "gz": gzip.compress(CLEAN.encode()),
    "bz2 of utf-16": bz2.compress(CLEAN.encode("utf-16")),
    "xz of windows-1252": lzma.compress(GERMAN.encode("cp1252")),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "thousands points": GERMAN.replace("1234567", "1.234.567").replace("31000", "31.000"),
    "thousands spaces": GERMAN.replace("1234567", "1\xa0234\xa0567"),
    "thousands commas": CLEAN.replace("31000", '"31,000"'),
    "typographic minus": CLEAN.replace("-", "−"),
    "spaces after separators": CLEAN.replace(",", ", ").replace("New York", '"New York"'),
    "separator line": "sep=;\n" + GERMAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n  \n") + ",,,,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": LINES[0] + "\n" + ",\n".join(LINES[1:]) + ",\n",
    "title": "The price of things, 2024\n\n" + CLEAN,
    "padded title": "price;;;;\nExported;today;;;\n;;;;\n" + GERMAN,
    "target in capitals": CLEAN.replace("price", " PRICE "),
    "booleans in capitals": CLEAN.replace("true", "TRUE"),
    "pandas' index": FRAME.to_csv(),
    "pandas' index twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "R's write.csv": FRAME.set_axis(list("abcd")).to_csv(quoting=2),
    "R's write.table": FRAME.to_csv(sep=" ", index_label=False, quoting=2),
    "NumPy's savetxt": "# " + CLEAN,
}


def assert_is_the_table(data):
    assert (data.feature_names, data.task) == (NAMES, "regression")
    assert (data.X.tolist(), data.y.tolist()) == (X, Y)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_text_reads_the_same(saved, form):
    assert_is_the_table(datasets.file(saved(FORMS[form]), "price"))


@pytest.mark.parametrize("index", [None, list("abcd")])
def test_parquet(tmp_path, index):
    frame = FRAME.astype({"city": "category"})
    (frame.set_axis(index) if index else frame).to_parquet(tmp_path / "no extension")
    assert_is_the_table(datasets.file(tmp_path / "no extension", "price"))


def test_excel_with_a_title_a_margin_and_other_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as writer:
        FRAME.head(2).to_excel(writer, sheet_name="Draft")
        FRAME.to_excel(writer, sheet_name="Final data", startrow=3, startcol=1)
        writer.sheets["Final data"]["A1"] = "Prices"
    assert_is_the_table(datasets.file(path, "price", sheet="final data"))
    assert_is_the_table(datasets.file(path, "price", sheet="Final data", decimal="comma"))
    assert datasets.file(path, "price").y.tolist() == Y[:2]
    with pytest.raises(InputError, match=r"no sheet 'Data'\. Its sheets are 'Draft', 'Final data'"):
        datasets.file(path, "price", sheet="Data")

    book = openpyxl.load_workbook(path)
    book["Final data"]["D6"] = "#DIV/0!"
    book.save(path)
    with pytest.raises(InputError, match="row 6, column 'Größe'"):
        datasets.file(path, "price", sheet="Final data")


def test_a_workbooks_numbers_are_not_taken_for_thousands_beside_text_numbers(tmp_path):
    path = tmp_path / "book.xlsx"
    pd.DataFrame({"y": [1.234, 2, 5], "a": ["1,5", "2,5", "3,25"]}).to_excel(path, index=False)
    with pytest.raises(InputError, match="row 2, column 'y'"):
        datasets.file(path)
    data = datasets.file(path, decimal="comma")
    assert (data.y.tolist(), data.X.ravel().tolist()) == ([1.234, 2, 5], [1.5, 2.5, 3.25])


def test_the_run_says_what_it_did(saved, notes):
    datasets.file(saved(("Prices\n" + FRAME.to_csv()).encode("cp1252")), "price")
    for words in ("Windows-1252", "header is line 2", "row names", "city (3 levels)"):
        assert words in notes.text


def test_another_encoding_is_asked_for_and_then_taken(saved):
    path = saved(CLEAN.replace("Größe", "size").replace("Zürich", "Москва").encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2 is not valid utf-8.*dataset.encoding"):
        datasets.file(path, "price")
    assert "city=Москва" in datasets.file(path, "price", encoding="cp1251").feature_names


def test_a_comma_that_may_mark_thousands_is_not_guessed(saved):
    path = saved('y,a\n1,"1,234"\n2,"5,000"\n3,7\n')
    with pytest.raises(InputError, match=re.escape("'1,234' may be 1234 or 1.234")):
        datasets.file(path)
    assert datasets.file(path, decimal="point").X.ravel().tolist() == [1234, 5000, 7]
    assert datasets.file(path, decimal="comma").X.ravel().tolist() == [1.234, 5, 7]


def test_a_file_with_no_header(saved):
    path = saved("1,2.5,3\n0,5,6.5\n1,7,9\n")
    with pytest.raises(InputError, match=r"dataset\.header=false"):
        datasets.file(path, "1")
    data = datasets.file(path, "x1", header=False)
    assert (data.X.tolist(), data.y.tolist()) == ([[2.5, 3], [5, 6.5], [7, 9]], [1, 0, 1])


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ",")])
def test_a_long_file_keeps_every_bit_across_batches(tmp_path, separator, decimal):
    rng, n = np.random.default_rng(0), 40_000
    values = rng.standard_normal((n, 3)) * 10.0 ** rng.integers(-30, 30, (n, 3))
    frame = pd.DataFrame(values, columns=list("yab"), dtype=object)
    frame.iloc[: n - 999] = rng.integers(0, 9, (n - 999, 3))  # the decimal mark shows late
    frame["kind"] = rng.choice(["u", "v"], n)
    frame.to_csv(tmp_path / "long.csv", sep=separator, decimal=decimal, index=False)
    data = datasets.file(tmp_path / "long.csv")
    assert (data.y == frame["y"]).all()
    assert (np.column_stack([frame["a"], frame["b"], frame["kind"] == "v"]) == data.X).all()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "it is empty"),
        (LINES[0], "no rows"),
        (CLEAN[:-17], "line 5 has 3 values for 5 columns"),
        (CLEAN.replace("New York", "New York, NY"), "line 3 has 6 values"),
        (CLEAN.replace("31000", '"31000'), "line 3 has a quote that is not closed"),
        (CLEAN.replace("income", "Größe"), "both called 'Größe'"),
        (CLEAN.replace("smoker", ""), "column 4 has values but no name"),
        (CLEAN.replace("price", "prices"), "no column 'price'.*Did you mean 'prices'"),
        (CLEAN + "6.375,6.07,Total,,1267718.25\n", "line 6 looks like a row of totals"),
        (CLEAN.replace("\n", "\n$,,,,\n", 1), "line 2 has .* a row of units"),
        (CLEAN.encode() + "1,1,Genève,true,1\n".encode("cp1252"), "line 6 is not valid"),
        (gzip.compress(CLEAN.encode())[:-20], "damaged or cut short"),
        (lzma.compress(CLEAN.encode())[:-20], "damaged or cut short"),
        (FRAME.to_parquet()[:-20], "damaged or cut short"),
        (b"PK\x03\x04 and no more", "damaged or cut short"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x10\0\0\0\x10\x08\x06\0\0\0", "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_faulty_file_is_named_with_its_fault(saved, content, words):
    with pytest.raises(InputError, match=rf"data\.csv: .*{words}"):
        datasets.file(saved(content), "price")


def test_a_wrong_path(saved, tmp_path):
    saved(CLEAN)
    with pytest.raises(InputError, match=r"no file .*dta\.csv\. Did you mean .*data\.csv"):
        datasets.file(tmp_path / "dta.csv")
    with pytest.raises(InputError, match="is a folder"):
        datasets.file(tmp_path)


@pytest.mark.parametrize(
    "options",
    [{"missing": "mean"}, {"encoding": "hex"}, {"separator": "::"}, {"skip_rows": [0]}, {"sep": 1}],
)
def test_a_wrong_option(saved, options):
    with pytest.raises(InputError, match=f"dataset.{next(iter(options))}"):
        datasets.file(saved(CLEAN), "price", **options)
