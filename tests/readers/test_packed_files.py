"""A small file that stands for a huge one is refused at once, with the limit named."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fastcascade as fc
from fastcascade._cli.study.shapes import read_toml
from fastcascade._readers.tables import frames, workbook
from fastcascade._readers.text import decoding

GRID = fc.load_grid("rts24")


def saved_book(path, cells):
    book = openpyxl.Workbook()
    for place, value in ({"A1": "load", "A2": 0.5, "A3": 0.7} | cells).items():
        book.active[place] = value
    book.save(path)
    return path


def test_a_workbook_that_unpacks_to_too_much(tmp_path):
    path = saved_book(tmp_path / "load.xlsx", {})
    assert len(fc.load_profile(path, GRID)) == 2
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/more.xml", bytes(257 * 2**20))
    with pytest.raises(fc.InputError, match="unpacks to 257 MB, over the limit of 256 MB"):
        fc.load_profile(path, GRID)


def test_a_sheet_of_empty_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELLS", 100_000)
    path = saved_book(tmp_path / "load.xlsx", {f"XFD{row}": 1 for row in range(4, 12)})
    with pytest.raises(fc.InputError, match="over the limit of 100,000 cells"):
        fc.load_profile(path, GRID)


def test_parquet_of_repeated_values(tmp_path, monkeypatch):
    pd.DataFrame({"load": np.ones(5000)}).to_parquet(path := tmp_path / "load.parquet")
    monkeypatch.setattr(frames, "MAX_ROWS", 4000)
    with pytest.raises(fc.InputError, match=r"5,000 rows, over the limit .* 4,000 rows"):
        fc.load_profile(path, GRID)
    pd.DataFrame({"load": [1.0], "note": ["x" * 3_000_000]}).to_parquet(path, compression="zstd")
    monkeypatch.setattr(decoding, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(fc.InputError, match="over the limit of 1 MB"):
        fc.load_profile(path, GRID)


@pytest.mark.parametrize("part", ["a", '"a.\\" b"', " 'a' "])
@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
def test_a_toml_key_of_many_parts(tmp_path, part, line):
    path = tmp_path / "study.toml"
    path.write_text("\n" + line.format(".".join([part] * 32)))
    assert read_toml(path)
    path.write_text("\n" + line.format(".".join([part] * 20_000)))
    with pytest.raises(fc.InputError, match="line 2: a key is over the limit of 32 parts"):
        read_toml(path)
