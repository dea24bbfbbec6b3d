"""Reading a whole column at once gives what Python gives for each cell."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

import edp_model as edp
from edp_model.io.cells import Rows
from edp_model.io.series.plain_numbers import plain_numbers
from edp_model.io.table import read_tables

PIECES = ["", "", " ", "1", "1.5", "é", "\xa0", "2025-01-14 00:15:00", "x" * 99]


@pytest.mark.parametrize("awkward", [[], [","], [",", '"', "\n", "\r"]])
def test_rows_and_columns_are_those_of_the_csv_module(awkward):
    dice = random.Random(0)
    for _ in range(100):
        widths = dice.choices(range(1, 5), k=8)
        written = [["".join(dice.choices(PIECES + awkward, k=2)) for _ in range(width)] for width in widths]
        file = io.StringIO()
        quoting = dice.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(file, quoting=quoting).writerows(written)
        text = "sep=,\n" + file.getvalue().removesuffix(dice.choice(["", "\r\n"]))
        (table,) = read_tables(text.encode(), "file")
        trimmed = {number: [cell.strip() for cell in row] for number, row in enumerate(written, 2)}
        expected = {number: row for number, row in trimmed.items() if any(row)}
        assert dict(zip(table.numbers.tolist(), table.rows, strict=True)) == expected
        for column in range(4):
            assert table.rows.column(column).texts() == [
                (row + [""] * 4)[column] for row in expected.values()
            ]


def test_plain_numbers_round_as_python_does():
    dice = random.Random(0)
    texts = [f"{dice.uniform(-1, 1) * 10 ** dice.randint(0, 9):.{dice.randint(0, 13)}f}" for _ in range(3000)]
    others = ["", "-", ".", "1-", "--1", "1.2.3", "1e3", "1 2"]
    values = plain_numbers(Rows.of([[text] for text in texts + others]).column(0)).values
    assert values[: len(texts)].tolist() == list(map(float, texts))
    assert np.isnan(values[len(texts) :]).all()


@pytest.mark.parametrize("unit", ["s", "ms"])
def test_unix_times_keep_their_days_and_a_broken_one_is_named(tmp_path, unit):
    times = pd.date_range("2025-01-14 22:00", periods=50, freq="h", tz="UTC")
    lines = ["time,kW", *(f"{time},1" for time in times.as_unit(unit).astype("int64"))]
    (tmp_path / "file.csv").write_text("\n".join(lines))
    assert edp.read_series(tmp_path / "file.csv", "kW").index.tolist() == times.tolist()
    lines[20] = "9" + lines[20][1:]
    (tmp_path / "file.csv").write_text("\n".join(lines))
    with pytest.raises(edp.SiteError, match=r"row 21: .* not a time"):
        edp.read_series(tmp_path / "file.csv", "kW")
