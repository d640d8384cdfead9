"""Small made-up files in each format."""

import pytest

# Two years, three ages, one fleet, one block and one index. Few values repeat, so that a shift shows.
ASAP = f"""\
# ASAP VERSION 3.0
# Made-up hake
2 2001 3 1 1 1
0.4 0.3 0.2  0.41 0.31 0.21  # M
0 0.25
0 0.5 1  0.1 0.6 1
2  1 2 3 1.1 2.1 3.1  4 5 6 4.1 5.1 6.1  # weights
1 2 1 1 2 1
1 1
2
{"0.5 1 0 0.9 " * 9}
1 3  2 3  1  0  0.8
10 20 30 140  11 21 31 150  # catch
1 2 3 14  0 0 0 0
0.1 0 0  0.2 0 0
2 1 2 4.5 -1 3 1 2 1 1
{"0.6 -2 1 0.7 " * 9}
2001 7.5 0.2 1 2 3 40
2002 -999 0 -999 -999 -999 0
1 2 3 4 5 -6 7 -8  # phases
0.51 0.52
1.1 1.2 1.3
0.01 0.02  0.03 0.04  50 60  5 6
2.1 2.2 2.3 2.4 2.5 2.6 2.7 2.8 2.9 3.0 3.1 3.2 3.3 3.4 3.5
2  900 800 700  0.15  1e-3  1  5000  0.75  4  0
0 1 2004
2003 -1 3 -99 1
2004 -1 3 -99 1
0 1 500 200 1234 2 2001 2002 1
-23456
# Fleet Names
#$Côte
# Survey Names
#$Spring survey
"""

ADAPT = """\
VPA/ADAPT V 3.0
##
MODEL ID
2003 run, Côte
PARAM
2 4 2 1 2 2001 1 0 77
PARTIAL RECRUIT
0.2 1 1
AGE ESTIMATE
2 3
STOCK ESTIMATE
1000. 2.0E+03
F-PLUS
1.50000*2
AGES-F
2-3
MFSPAWN
0.5 0.25
CATCH AT AGE
10 20 30 40
11 21 31 41
WEIGHT AT AGE
1.1*8
BIOMASS
1.2*12
SSB
8*1.3
M MATRIX
2.0D-1*8
MATURITY
0 0.5 1 1
0 0.6 1 1
SURVEY INDEX
Spring trawl    Acoustic
2               2:4
1-Jan           MEAN
Number          WEIGHT
5 50
6 0
7 70
CHECKED INDEX
2
OPTIONS
1 0 0 1 0 1 1 1 0 3
YEAR_RANGE
2001-2002
"""

LOWESTOFT = {
    "hake.idx": "Made-up hake\n1\ncaton.txt\ncanum.txt\nnatmor.txt\nfprop.txt\n*****\nfleet.txt\n",
    "caton.txt": "Landings\n1 1\n2001 2002\n1 3\n5\n140\n150\n",
    "canum.txt": "Catch\n1 2\n2001 2002\n1 3\n1\n10 20.5 30\n11 0 NA\n",
    "natmor.txt": "M\n1 5\n2001 2003\n1 3\n2\n0.4 0.3 0.2\n",
    "fprop.txt": "F before spawning\n1 7\n2001 2002\n1 3\n3\n0.25\n",
    "fleet.txt": (
        "Tuning\n102\nCôte trawl\n2001 2003\n1 1 0.5 0.75\n1 2\n2 10 0\n4 -1 8\n0 5 5\n"
        "4X eggs\n2002 2002\n1 1 0 0\n-1 -1\n1 900\n"
    ),
}


@pytest.fixture
def asap_text():
    return ASAP


@pytest.fixture
def adapt_text():
    return ADAPT


@pytest.fixture
def lowestoft_texts():
    return LOWESTOFT


@pytest.fixture
def lowestoft_index(write):
    paths = {name: write(text, name) for name, text in LOWESTOFT.items()}
    return paths["hake.idx"]
