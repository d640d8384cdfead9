"""read_table on made-up data under the headings of DATRAS's products, and choosing rows with where=."""

import numpy as np
import pytest
from numpy.testing import assert_equal

from popdyn import InputError, InputWarning
from popdyn.io import read_table

pytestmark = pytest.mark.filterwarnings("error")

INDICES = """\
Survey,Year,Quarter,AphiaID,Species,IndexArea,Sex,PlusGr,Age_0,Age_1,Age_2,DateofCalculation
NS-IBTS,2001,1,126436,Gadus morhua,NS_Cod,-9,2,-9,10,5.5,20200101
NS-IBTS,2002,1,126436,Gadus morhua,NS_Cod,-9,2,-9.0000,11,0,20200101
"""
THIRD_QUARTER = "NS-IBTS,2001,3,126436,Gadus morhua,NS_Cod,-9,2,40,20,2,20200101\n"
LENGTHS = """\
Survey,Year,Quarter,Area,AphiaID,Species,LngtClass,CPUE_number_per_hour,DateofCalculation
BITS,2001,1,25,126436,Gadus morhua,100,10,20200101
BITS,2001,1,25,126436,Gadus morhua,110,-9,20200101
BITS,2001,1,26,126436,Gadus morhua,100,7,20200101
"""


def test_indices_at_age(write):
    table = read_table(write(INDICES))
    assert (list(table.index), list(table.columns)) == ([2001, 2002], [0, 1, 2])
    assert_equal(table.to_numpy(), [[np.nan, 10, 5.5], [np.nan, 11, 0]])


def test_two_quarters_need_a_choice(write):
    path = write(INDICES + THIRD_QUARTER)
    with pytest.raises(InputError, match=r"line 4.*differ in Quarter; .* where=\{'Quarter': '1'\}"):
        read_table(path)
    assert read_table(path, where={"quarter": 3, "Species": "gadus morhua"}).to_numpy().tolist() == [[40, 20, 2]]


def test_quarters_that_follow_one_another_are_pointed_out(write):
    with pytest.warns(InputWarning, match="Quarter is '1', '3' are read as one series"):
        assert len(read_table(write(INDICES + THIRD_QUARTER.replace("2001,", "2003,")))) == 3


@pytest.mark.parametrize("heading", ["LngtClass", "LngtClas"])
def test_lengths(write, heading):
    path = write(LENGTHS.replace("LngtClass", heading))
    with pytest.raises(InputError, match="differ in Area"):
        read_table(path)
    assert_equal(read_table(path, where={"Area": 25}).loc[2001].to_dict(), {100: 10, 110: np.nan})


def test_lengths_that_are_unknown_or_in_two_units(write):
    with pytest.warns(InputWarning, match="rows without a length are left out"):
        assert list(read_table(write("Year,LngtClass,CPUE\n2001,-9,3\n2001,100,4\n"))) == [100]
    with pytest.raises(InputError, match="some lengths are in mm and some in cm"):
        read_table(write("Year,LngtCode,LngtClass,n\n2001,1,10,3\n2001,0,105,4\n"))


def test_minus_nine_stays_a_number_where_the_headings_do_not_show_the_source(write):
    with pytest.warns(InputWarning, match=r"missing=\[-9\]"):
        assert read_table(write("Year,Age_0,Age_1\n2001,-9,5\n")).loc[2001, 0] == -9


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"Quarter": 2}, "Quarter is never 2; it is '1'"),
        ({"Area": 1}, "needs one column headed 'Area'; the headings are 'Survey'"),
        ({"Quarter": [1, 3]}, "expected a word or number"),
        ("Quarter == 1", "expected a word or number"),
    ],
)
def test_choices_that_cannot_apply(write, where, message):
    with pytest.raises(InputError, match=message):
        read_table(write(INDICES), where=where)
