"""What FLR and SAM write and accept. The files are made up, after the habits of real ones."""

import shutil
import warnings

import numpy as np
import pytest
from numpy.testing import assert_equal

from popdyn import InputError, InputWarning
from popdyn.io import read_lowestoft

pytestmark = pytest.mark.filterwarnings("error")

FLEET = "Spring\n2001 2001\n1 1 0.25 0.5\n1 2\n2 8 6\n"
SURVEY = "Surveys\n101\n" + FLEET
SAM = {
    "cn": "catch_numbers",
    "cw": "catch_weights",
    "dw": "discard_weights",
    "lw": "landed_weights",
    "lf": "landed_fraction",
    "sw": "stock_weights",
    "nm": "natural_mortality",
    "mo": "maturity",
    "pf": "f_before_spawning",
    "pm": "m_before_spawning",
}


def table(type_number, value=10):
    return f"Title\n1 {type_number}\n2001 2002\n1 2\n1\n{value} 1\n2 3\n"


def first(data, role="catch_numbers"):
    return getattr(data, role).iloc[0, 0]


def index(*names):
    return "\n".join(["Herring", "1", *names, ""])


@pytest.fixture
def save(tmp_path):
    def save(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def save_sam_set(save, pattern, start=10):
    for value, word in enumerate(SAM, start):
        save(pattern.format(word), table(2, value))
    save(pattern.format("survey"), SURVEY)


@pytest.mark.parametrize(
    "written",
    ["./results/base/{}", "base/{}", "..\\BASE\\{}", "RESULTS\\Base\\{}", "D:\\work\\{}", "/home/anna/{}", '"{}"'],
)
def test_paths_written_from_another_folder(save, written):
    save("results/base/her 2-CANUM.txt", table(2))
    path = save("results/base/index.txt", index(written.format("her 2-canum.TXT")))
    assert first(read_lowestoft(path)) == first(read_lowestoft(path.parent)) == 10


def test_paths_to_other_folders(save):
    save("run/data/canum.txt", table(2))
    mortality = save("biology/natmor.txt", table(5, 0.2))
    save("common/west.txt", table(4, 3))
    data = read_lowestoft(save("run/index.txt", index("C:\\run\\data\\canum.txt", str(mortality), "common/west.txt")))
    assert [first(data, role) for role in ("catch_numbers", "natural_mortality", "stock_weights")] == [10, 0.2, 3]


def test_a_copied_folder_reads_its_own_files(save):
    save("base/canum.txt", table(2, 99))
    save("copy/canum.txt", table(2))
    with pytest.warns(InputWarning, match="line 3: there is no base/canum.txt, so .*copy.canum.txt is read"):
        assert first(read_lowestoft(save("copy/index.txt", index("base/canum.txt")))) == 10


def test_several_names_on_a_line_and_comments(save):
    for name, type_number in {"a.txt": 2, "b.txt": 5, "c.txt": 6}.items():
        save(name, table(type_number, type_number))
    data = read_lowestoft(save("index.txt", "Herring\nfiles\na.txt b.txt\nc.txt  # maturity\n"))
    assert [first(data, role) for role in ("catch_numbers", "natural_mortality", "maturity")] == [2, 5, 6]


@pytest.mark.parametrize(
    "text",
    [None, "", "\0\0\0", "Forecast\n3\n2 5\n100 100\n", "Larvae\n1 2 2\nYEAR VPA LAI\n2001 1 5\n2002 1 6\n", table(40)],
    ids=["absent", "empty", "binary", "control", "ICA's SSB index", "unknown type"],
)
def test_an_index_may_list_other_files(save, text):
    save("canum.txt", table(2))
    if text is not None:
        save("other.txt", text)
    path = save("index.txt", index("other.txt", "canum.txt"))
    for given in (path, path.parent):
        with pytest.warns(InputWarning, match="other.txt.*passed over|passed over.*other.txt"):
            assert first(read_lowestoft(given)) == 10


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["canum.txt", "out/her-NATMOR.txt"], "line 4: .*her-NATMOR.txt'. No other file holds natural_mortality"),
        (["numbers.txt"], r"no catch in numbers; .*'numbers.txt' \(line 3\)"),
    ],
)
def test_absent_data_are_refused(save, names, message):
    save("canum.txt", table(2))
    with pytest.raises(InputError, match=message):
        read_lowestoft(save("index.txt", index(*names)))


@pytest.mark.parametrize("text", ["", "M\n", table(55), table(12)])
def test_damaged_data_are_not_taken_for_other_files(save, text):
    save("canum.txt", table(2))
    save("natmor.txt", text)
    with pytest.raises(InputError, match=r"natmor.txt(: the file is empty|, line 2: expected)"):
        read_lowestoft(save("index.txt", index("canum.txt", "natmor.txt")))


def test_two_listed_tuning_files_are_both_read(save):
    for name, text in {"canum.txt": table(2), "a.tun": SURVEY, "b.tun": SURVEY}.items():
        save(name, text)
    with pytest.warns(InputWarning, match="a.tun, b.tun are all read"):
        data = read_lowestoft(save("index.txt", index("canum.txt", "a.tun", "b.tun")))
    assert list(data.indices) == ["Spring", "Spring (2)"]


@pytest.mark.parametrize(
    ("names", "message", "expected"),
    [
        (("fprop.txt", "mprop.txt"), "mprop.txt is read as m_before_spawning", {"f": 0.1, "m": 0.2}),
        (("a.txt", "b.txt"), "a.txt is passed over for the later one", {"f": 0.2}),
    ],
)
def test_two_listed_files_of_one_type(save, names, message, expected):
    for name, text in {"canum.txt": table(2), names[0]: table(7, 0.1), names[1]: table(7, 0.2)}.items():
        save(name, text)
    with pytest.warns(InputWarning, match=message):
        data = read_lowestoft(save("index.txt", index("canum.txt", *names)))
    assert {rate: first(data, f"{rate}_before_spawning") for rate in expected} == expected


@pytest.mark.parametrize("pattern", ["COD_{}.dat", "Herr{}.dat", "{}_2024.dat", "cod-{}-v2.DAT", "{}.txt", "cod.{}"])
def test_sams_names_with_a_prefix_or_suffix(save, tmp_path, pattern):
    save_sam_set(save, pattern)
    save("COD_ASAP.dat", "# ASAP VERSION 3.0\n# Years\n135\n1982\n9\n1\n")
    save("ssb.out", "SSB\n2001 5\n2002 6\n2003 7\n")
    data = read_lowestoft(tmp_path)
    assert [first(data, role) for role in SAM.values()] == list(range(10, 20))
    assert list(data.indices) == ["Spring"]


def test_sams_names_in_an_index(save):
    save_sam_set(save, "COD_{}.dat")
    with pytest.warns(InputWarning, match="COD_cw.dat, COD_nm.dat do not fit their names; they are read by name"):
        data = read_lowestoft(save("cod.idx", index("COD_cn.dat", "COD_cw.dat", "COD_nm.dat")))
    assert (first(data, "natural_mortality"), first(data, "landed_fraction"), len(data.indices)) == (16, 14, 1)


def test_type_numbers_that_fit_the_names_still_count(save, tmp_path):
    save("pleCN.dat", table(2))
    save("pleCW.dat", table(3))
    save("pleDN.dat", table(22, 5))
    save("ple.tun", SURVEY)
    data = read_lowestoft(tmp_path)
    assert (first(data), first(data, "landed_numbers"), list(data.indices)) == (15, 10, ["Spring"])


def test_two_stocks_in_a_folder(save, tmp_path):
    save_sam_set(save, "COD_{}.dat")
    save("HAD_cn.dat", table(2, 50))
    with pytest.raises(InputError, match=r"several stocks or fleets \(COD_cn.dat, HAD_cn.dat\); give the path of one"):
        read_lowestoft(tmp_path)
    assert first(read_lowestoft(tmp_path / "COD_cn.dat"), "maturity") == 17
    haddock = read_lowestoft(tmp_path / "HAD_cn.dat")
    assert (first(haddock), haddock.maturity, haddock.indices) == (50, None, {})


def test_fleets_share_the_files_of_their_stock(save, tmp_path):
    for name, value in {"cn_A": 1, "cw_A": 2, "cn_B": 3, "nm": 4}.items():
        save(f"{name}.dat", table(2, value))
    with pytest.warns(InputWarning, match="nm.dat: it is read as natural_mortality, though it is not named like cn_B"):
        data = read_lowestoft(tmp_path / "cn_B.dat")
    assert (first(data), data.catch_weights, first(data, "natural_mortality")) == (3, None, 4)


@pytest.mark.parametrize("opening", ["Title\nfrom the database", "Title\n", "\n", "# Title\n# 1 2", "2001 run\n0"])
def test_sam_skips_two_lines_whatever_they_hold(save, tmp_path, opening):
    save("cn.dat", table(2).replace("Title\n1 2", opening))
    save("survey.dat", f"{opening}\n{FLEET}")
    data = read_lowestoft(tmp_path)
    assert (first(data), data.indices["Spring"].loc[2001].tolist()) == (10, [4, 3])


@pytest.mark.parametrize(
    ("old", "new", "message", "timing"),
    [
        ("0.25 0.5", "NA NA", "timing has NaN", (np.nan, np.nan)),
        (" 0.25 0.5", "", "timing has NaN", (np.nan, np.nan)),
        ("0.25 0.5", "0.9 1.1", "not a part of one year", (0.9, 1.1)),
        ("8 6\n", "8 6\nUpdated in May\nby Anna\n", "line 8: what follows the counted fleets", (0.25, 0.5)),
        ("2 8 6", "2001 8004 6003", "the efforts of Spring are its years", (0.25, 0.5)),
    ],
)
def test_odd_fleets(save, tmp_path, old, new, message, timing):
    save("cn.dat", table(2))
    save("survey.dat", SURVEY.replace(old, new))
    with pytest.warns(InputWarning, match=message):
        data = read_lowestoft(tmp_path)
    assert_equal((data.index_timing["Spring"], data.indices["Spring"].loc[2001].tolist()), (timing, [4, 3]))


@pytest.mark.parametrize(
    ("text", "message", "row"),
    [
        (table(2, -1), "negative numbers in 2001 are read as missing", [np.nan, 1]),
        (table(2, "Inf"), "line 6: Inf is read as missing", [np.nan, 1]),
        ("Title\n1 2\n2001 2002\n1 2\n5\n7\n8\n", "every age the same", [7, 7]),
    ],
)
def test_odd_catches(save, text, message, row):
    with pytest.warns(InputWarning, match=message):
        assert_equal(read_lowestoft(save("cn.dat", text)).catch_numbers.loc[2001].tolist(), row)


def test_semicolons_quotes_and_a_row_over_two_lines(save, tmp_path):
    save("cn.dat", table(2, '"10"').replace(" ", ";"))
    save("nm.dat", "M\n1 5\n2001 2002\n1 3\n2\n0.4 0.3\n0.2\n")
    data = read_lowestoft(tmp_path)
    assert (first(data), data.natural_mortality.loc[2002].tolist()) == (10, [0.4, 0.3, 0.2])


def test_totals_that_an_old_flr_wrote_as_a_table(save, tmp_path):
    save("canum.txt", table(2))
    save("laton.txt", "Landings\n1 1\n2001 2003\n1 2\n1\n7 8\n9 7\n8 9\n")
    assert read_lowestoft(tmp_path).landings.to_dict() == {2001: 7, 2002: 8, 2003: 9}
    save("laton.txt", table(1))
    with pytest.warns(InputWarning, match="the values are by age; the file is passed over"):
        assert read_lowestoft(tmp_path).landings is None


@pytest.mark.parametrize("stock", ["greenlandcod", "neahaddock", "nsherring", "nsplaice", "saithe"])
def test_real_stocks_read_the_same_under_a_prefix(reference, tmp_path, stock):
    folder = reference / "peers" / f"D_sam_{stock}"
    for path in folder.glob("*.dat"):
        shutil.copy(path, tmp_path / f"Stock_{path.name}")
    warnings.filterwarnings("ignore", ".*(negative numbers|the count is)")
    plain, prefixed = read_lowestoft(folder), read_lowestoft(tmp_path)
    assert repr(prefixed) == repr(plain)
    for role in SAM.values():
        assert getattr(prefixed, role).equals(getattr(plain, role))
