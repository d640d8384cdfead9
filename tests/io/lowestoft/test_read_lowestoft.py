"""Lowestoft files: made-up ones, and real stocks against SAM's reader."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_equal

from popdyn import InputError
from popdyn.io import read_lowestoft
from popdyn.io.lowestoft._files import LowestoftFile

CATCH = [[10, 20.5, 30], [11, 0, np.nan]]
FILE_NAMES = {
    "catch_numbers": "cn.dat canum.txt swoCN.dat",
    "catch_weights": "cw.dat weca.txt swoCW.dat",
    "stock_weights": "sw.dat west.txt swoSW.dat",
    "natural_mortality": "nm.dat natmor.txt swoNM.dat",
    "maturity": "mo.dat matprop.txt swoMO.dat",
    "f_before_spawning": "pf.dat fprop.txt swoPF.dat",
    "m_before_spawning": "pm.dat mprop.txt swoPM.dat",
    "landings": "caton.txt swoLA.dat",
    "landed_fraction": "lf.dat",
    "landed_weights": "lw.dat",
    "discard_weights": "dw.dat",
}
ATTRIBUTES = {name: attribute for attribute, names in FILE_NAMES.items() for name in names.split()}


def ends(labels):
    return [labels[0], labels[-1]]


def one_year(type_number, values):
    return f"Title\n1 {type_number}\n2001 2001\n1 2\n1\n{values}\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("stock", ["iceland_herring", "irish_herring", "mackerel", "med_swordfish", "north_sea_cod"])
def test_real_stocks(reference, stock):
    folder = reference / "peers" / f"C_lowestoft_{stock}"
    files = json.loads((folder / "expected.json").read_text())
    index = next((folder / name for name in files if files[name]["kind"] == "index"), folder)
    data = read_lowestoft(index)
    assert repr(read_lowestoft(folder)) == repr(data)
    for name, expected in files.items():
        if expected["kind"] == "index":
            assert data.title == expected["title"]
        elif expected["kind"] == "tuning":
            assert list(data.indices) == [fleet["name"] for fleet in expected["fleets"]]
            for fleet, table in zip(expected["fleets"], data.indices.values(), strict=True):
                assert [ends(table.index), ends(table.columns)] == [fleet["years"], fleet["ages"]]
                assert list(data.index_timing[fleet["name"]]) == fleet["timing"]
                values = table.to_numpy()
                assert (np.isnan(values).sum(), (values == 0).sum()) == (fleet["n_missing"], fleet["n_zero"])
                assert np.nansum(values) == pytest.approx(fleet["sum_catch_over_effort"], rel=1e-9)
        else:
            unlisted = name in ("f.txt", "n.txt", "mo_raw.dat")
            table = LowestoftFile(folder / name, None).table()[0] if unlisted else getattr(data, ATTRIBUTES[name])
            values = table.to_numpy()
            assert ends(table.index) == expected["years"]
            assert expected["format_code"] == 5 or ends(table.columns) == expected["ages"]
            assert values.sum() == pytest.approx(expected.get("sum", expected.get("sum_first_55_rows")), rel=1e-9)
            assert (values == 0).sum() == expected.get("n_zero", 0)


def test_every_format_code_and_the_fleets(lowestoft_index):
    data = read_lowestoft(lowestoft_index)
    assert_equal(data.catch_numbers.to_numpy(), CATCH)
    assert data.landings.to_dict() == {2001: 140, 2002: 150}
    assert_equal(data.natural_mortality.to_numpy(), [[0.4, 0.3, 0.2]] * 3)
    assert_equal(data.f_before_spawning.to_numpy(), [[0.25] * 3] * 2)
    assert data.maturity is None
    assert_equal(data.indices["Côte trawl"].to_numpy(), [[5, 0], [np.nan, 2], [np.nan, np.nan]])
    assert data.indices["4X eggs"].loc[2002, -1] == 900
    assert data.index_timing == {"Côte trawl": (0.5, 0.75), "4X eggs": (0, 0)}


def test_the_data_cannot_be_changed(lowestoft_index):
    data = pickle.loads(pickle.dumps(read_lowestoft(lowestoft_index)))
    catch, index = data.catch_numbers, data.indices.pop("4X eggs")
    catch.iloc[0, 0] = index.iloc[0, 0] = -5
    assert (data.catch_numbers.iloc[0, 0], data.indices["4X eggs"].iloc[0, 0]) == (10, 900)
    with pytest.raises(AttributeError):
        data.maturity = catch


def test_a_folder_goes_by_type_numbers_without_an_index(lowestoft_index, write):
    lowestoft_index.unlink()
    write(b"\x89PNG\0\0\0\0", "plot.png")
    write("Notes\n2019 run\nby the working group\n", "notes.txt")
    assert len(read_lowestoft(lowestoft_index.parent).indices) == 2
    other = write("Tuning\n101\nNew\n2001 2001\n1 1 0 1\n1 1\n1 3\n", "new.txt")
    with pytest.raises(InputError, match="tuning="):
        read_lowestoft(lowestoft_index.parent)
    assert list(read_lowestoft(lowestoft_index.parent, tuning=other).indices) == ["New"]


def test_windows_paths_and_commas(lowestoft_index, write):
    write("Catch,,\n1,2,\n2001,2002,\n1,3,\n1,,\n10,20.5,30,\n11, 0, NA\n", "canum.txt")
    data = read_lowestoft(write("Hake\n1\nC:\\VPA\\CANUM.TXT\n", "hake.idx"))
    assert_equal(data.catch_numbers.to_numpy(), CATCH)


def test_landings_and_discards_make_up_the_catch(write, tmp_path):
    for type_number, values in {2: "30 10", 3: "2 5", 22: "10 0", 23: "1 NA", 25: "NA NA"}.items():
        write(one_year(type_number, values), f"{type_number}.txt")
    data = read_lowestoft(tmp_path)
    assert_equal(data.landed_numbers.to_numpy(), [[30, 10]])
    assert_equal(data.catch_numbers.to_numpy(), [[40, 10]])
    assert_equal(data.catch_weights.to_numpy(), [[1.75, 5]])
    write(one_year(25, "41 12"), "25.txt")
    assert_equal(read_lowestoft(tmp_path).catch_numbers.to_numpy(), [[41, 12]])


def test_fleets_of_one_name_are_both_kept(lowestoft_index, lowestoft_texts, write):
    write(lowestoft_texts["fleet.txt"].replace("Côte trawl", "4X eggs"), "fleet.txt")
    assert list(read_lowestoft(lowestoft_index).indices) == ["4X eggs", "4X eggs (2)"]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("canum.txt", "11 0 NA\n", "", "canum.txt, line 6: expected 3 numbers for 2002, but the file ends"),
        ("canum.txt", "11 0 NA", "11 0", "line 7: expected 3 numbers for 2002, got 2 of 3"),
        ("canum.txt", "20.5", "20,5", "line 6: .* got '20,5'"),
        ("canum.txt", "10 20.5 30\n11", "2001 10 20.5 30\n2002 11", "line 6: .* without the year"),
        ("canum.txt", "2002", "2000000000", "line 3: 1,999,998,000 years is more than"),
        ("canum.txt", "1 3\n1", "3 1\n1", "line 4: expected the first and last of the ages"),
        ("canum.txt", "1 3\n1", "1 3\n4", "line 5: expected the format code"),
        ("canum.txt", "1 3\n1", "1 3\n5", "holds numbers at age"),
        ("canum.txt", "1 2\n", "2 2\n", "sexes combined"),
        ("canum.txt", "1 2\n", "1 4\n", "no catch in numbers"),
        ("natmor.txt", "1 5", "1 2", "canum.txt and natmor.txt both hold numbers"),
        ("fprop.txt", "0.25", "0,25", "got '0,25'"),
        ("hake.idx", "natmor", "m", "hake.idx, line 5: expected the name of a file"),
        ("fleet.txt", "0.5 0.75", "6 9", "line 5: .* fractions of the year"),
        ("fleet.txt", "0 5 5\n", "", "line 9: expected 3 numbers for 2003 of Côte trawl"),
    ],
)
def test_refusals(lowestoft_index, lowestoft_texts, write, name, old, new, message):
    write(lowestoft_texts[name].replace(old, new), name)
    with pytest.raises(InputError, match=message):
        read_lowestoft(lowestoft_index)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("canum.txt", "20.5", "20 5", "line 6: this row is longer"),
        ("canum.txt", "2002", "2001", "line 7: the rows from here on"),
        ("fleet.txt", "102", "103", "the count is 3 fleets, but the file has 2"),
    ],
)
def test_a_surplus_that_may_hide_a_slip_is_pointed_out(
    lowestoft_index, lowestoft_texts, write, name, old, new, message
):
    write(lowestoft_texts[name].replace(old, new), name)
    with pytest.warns(UserWarning, match=message):
        read_lowestoft(lowestoft_index)


def test_the_parts_of_a_model(lowestoft_index):
    data = read_lowestoft(lowestoft_index)
    stock = data.stock(f_ages=[2, 3])
    assert (stock.name, stock.ages, stock.f_ages, stock.spawning_time) == ("Made-up hake", range(1, 4), range(2, 4), 0)
    assert stock.mortality.equals(data.natural_mortality)
    assert stock.f_before_spawning.equals(data.f_before_spawning)
    assert data.stock("hake", mortality=0.1).mortality == 0.1
    assert data.fleet().catch.equals(data.catch_numbers)
    trawl, eggs = data.surveys()
    assert (trawl.name, trawl.time, eggs.of) == ("Côte trawl", 0.625, "ssb")
    assert trawl.observations.stack().dropna().to_dict() == {(2001, 1): 5, (2002, 2): 2}
    assert eggs.observations.to_dict() == {2002: 900}
    with pytest.warns(UserWarning, match="4X eggs is left out"):
        (early,) = data.surveys(last_year=2001, time=0.5)
    assert (list(early.observations.index), early.time) == ([2001], 0.5)


def test_surveys_start_with_the_catch_unless_told_otherwise(lowestoft_index, lowestoft_texts, write):
    write(lowestoft_texts["fleet.txt"].replace("2001 2003", "2000 2002"), "fleet.txt")
    data = read_lowestoft(lowestoft_index)
    with pytest.warns(UserWarning, match="Côte trawl is used from 2001"):
        assert data.surveys()[0].observations.index[0] == 2001
    assert data.surveys(first_year=2000)[0].observations.index[0] == 2000
