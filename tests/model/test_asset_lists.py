"""A list with a row for each asset is the same site as its site file."""

import io
import tracemalloc

import openpyxl
import pandas as pd
import pytest

import edp_model as edp
from edp_model.io import workbook as workbooks
from edp_model.io.workbook import sheets

LIST = """\
name,ean,group,optimum,min_import,max_import,allowed,deviation,supplier_cost,group_max_import,site_max_import
factory,871234567890123451,,1400.5,,,,,0.12,,1300
solar,871234567890123451,,-180,,0,,0.06,0.12,,
van,fleet,car-park,11,,,"[0, [4.14, 11]]",0.3,,44,
"""
SITE = edp.Site.from_text("""
version: 1
name: site
max_import: 1300
eans:
  - name: "871234567890123451"
    supplier_cost: 0.12
    assets: [{name: factory, optimum: 1400.5}, {name: solar, optimum: -180, max_import: 0, deviation: 0.06}]
  - name: fleet
    groups:
      - name: car-park
        max_import: 44
        assets: [{name: van, optimum: 11, allowed: [0, [4.14, 11]], deviation: 0.3}]
""")


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "assets.csv").write_text(text, encoding)
        return edp.load(tmp_path / "assets.csv")

    return load


def workbook(path, rows, formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, form in formats:
        book.active[cell].number_format = form
    book.save(path)
    return path


def test_csv_frame_and_workbook_give_the_site_of_the_file(load, tmp_path):
    frame = pd.read_csv(io.StringIO(LIST))
    frame.to_excel(tmp_path / "assets.xlsx", index=False, startrow=2)
    assert load(LIST) == load("Our assets\n\n" + LIST, "utf-16") == SITE
    assert edp.Site.from_frame(frame) == edp.Site.from_frame(frame.set_index("name")) == SITE
    assert edp.load(tmp_path / "assets.xlsx") == SITE


@pytest.mark.parametrize(
    "header", ["Name;Optimum (MW);Deviation [EUR/MWh];Notes", "name;optimum;deviation;#\n;MW;€/MWh"]
)
def test_units_in_the_header_and_decimal_commas(load, header):
    site = load(f"{header}\na;1,250;1.000,5;new\nb;40 kW;0")
    assert [site.values(name) for name in "ab"] == [
        {"optimum": 1250, "deviation": 1.0005},
        {"optimum": 40, "deviation": 0},
    ]


def test_a_limit_given_as_an_argument_binds():
    frame = pd.DataFrame({"name": ["oven"], "optimum": [100], "min_import": [0], "deviation_down": [0.5]})
    assert edp.solve(edp.Site.from_frame(frame, max_import=60)).cost == pytest.approx(40 * 0.5)


def test_locations_and_nested_groups(load):
    site = load("location,group,name,optimum,peak_price\nnorth,hall > line,a,1,3\nsouth,,b,2,")
    assert site.names == ("site", "north", "north EAN", "hall", "line", "a", "south", "south EAN", "b")
    assert site.values("north")["peak"] == {"price": 3}


@pytest.mark.parametrize("header", ["soc (%)", "soc"])
@pytest.mark.parametrize(
    ("held", "form", "soc"),
    [
        *((0.65, form, 0.65) for form in ("0%", "0%_)", "0.0%_);[Red](0.0%)", '0%;-0%;"-";@', r"0\ %\ ")),
        *((0.65, form, 0.65) for form in ("%0", '0%" full"', '";"0%', "0%* ", '[<=1]0%;0"%"')),
        *((65, form, 0.65) for form in ('0"%"', r"0\%", '0" %"', '[<=1]0%;0"%"', r"0\%;0%")),
        *((text, "0%_)", 0.65) for text in ("0.65", "0,65", "65%")),
        (0.5, '0.0"%"', 0.005),
        (0.12345, "0.000%", 0.12345),
    ],
)
def test_a_cell_in_percent_is_read_as_it_shows(tmp_path, header, held, form, soc):
    rows = [["name", "type", "power", "capacity", header, "energy_value"], ["b", "battery", 5, 10, held, 0.1]]
    site = edp.load(workbook(tmp_path / "a.xlsx", rows, [("E2", form)]))
    assert site.values("b")["soc"] == pytest.approx(soc)


@pytest.mark.parametrize("form", ["0_%", "0*%", "0;0%", '0" (5% off)"', "0;@%"])
def test_a_percent_sign_that_does_not_apply_changes_nothing(tmp_path, form):
    path = workbook(tmp_path / "a.xlsx", [["name", "optimum"], ["a", 65]], [("B2", form)])
    assert edp.load(path).values("a") == {"optimum": 65}


def test_styled_cells_far_from_the_table_take_no_memory(tmp_path):
    rows = [["name", "optimum"], ["a", 1]]
    styled = [(cell, "0.0") for cell in ("A1048576", *(f"XFD{n}" for n in range(1, 200)))]
    path = workbook(tmp_path / "a.xlsx", rows, styled)
    plain = edp.load(workbook(tmp_path / "plain.xlsx", rows))
    data = path.read_bytes()
    assert edp.load(path) == plain
    tracemalloc.start()
    try:
        sheets(data, "a.xlsx", None)
        assert tracemalloc.get_traced_memory()[1] < 5e6  # Rows out to XFD would take 26 MB.
    finally:
        tracemalloc.stop()


def test_a_sheet_that_spans_too_many_cells_names_the_far_column(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_CELLS", 100)
    with pytest.raises(edp.SiteError, match="row 2 runs to column CW"):
        edp.load(workbook(tmp_path / "a.xlsx", [["name", "optimum"], ["a", 1, *[None] * 98, "x"]]))


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(tmp_path):
    rows = [["name", "optimum", "max_import"], [], ["a", 1, "=2*3"]]
    with pytest.raises(edp.SiteError, match=r'row 3, .*max_import is "=2\*3"'):
        edp.load(workbook(tmp_path / "a.xlsx", rows))


def test_an_ean_that_excel_has_rounded_is_refused(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["name", "ean", "optimum"], ["a", 8.71234567890123e17, 1]])
    with pytest.raises(edp.SiteError, match=r"row 2: .*lost digits"):
        edp.load(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\nname,optimum\na,1\n\nb,much", "row 6, site EAN > b: optimum is"),
        ("name,optimum\na,1\na,2", "row 3, .* also used in row 2"),
        ("name,optimun\na,1", 'row 1: unknown column "optimun". Did you mean "optimum"'),
        ("name,optimum,Optimum\na,1,2", "row 1: .* twice"),
        ("name,optimum,supplier_cost\na,1,\nb,1,x", "row 3, site EAN: supplier_cost"),
        ("name,optimum,supplier_cost\na,1,0.1\nb,1,0.2", "row 3: .* but 0.1 in row 2"),
        ("name,ean,optimum\na,main,1\nb,,1", "row 3: ean is empty"),
        ("name,ean,optimum\na,main,1\nb,Main,1", 'row 3: "Main" is nearly "main" in row 2'),
        ("name,optimum,group_max_import\na,1,5", "row 2: group is empty"),
        ("name,optimum\na,1\nTotal,1", "row 3: .* sum of other rows"),
        ("name;optimum\na;1.250", "row 2: .* may mean 1.25 or 1250"),
        ("name,optimum\na,1,5", "row 2: it has 3 cells"),
        ("name;optimum;allowed\na;0;[0, 4,14]", "row 2: .*decimals with a point"),
        ("name,optimum,deviation,deviation_up\na,1,1,2", "row 2: deviation is given both"),
        ("name,optimum", "lists no assets"),
        ("a,b\n1,2", 'no row has the header "name"'),
    ],
)
def test_a_fault_names_its_row(load, text, message):
    with pytest.raises(edp.SiteError, match=message):
        load(text)


def test_a_site_is_not_saved_under_the_name_of_a_list(tmp_path):
    with pytest.raises(edp.SiteError, match=r"\.yaml or \.json"):
        SITE.save(tmp_path / "site.csv")
