"""Whatever the damage, a reader gives a result or an InputError that names the file."""

import io
import random
import re

import made_up_ss3
import pytest
from made_up_sam import random_stock

from popdyn import InputError
from popdyn.io import read_lowestoft, read_sam, read_ss3, read_table
from popdyn.io.adapt._file import parse_adapt
from popdyn.io.asap._file import parse_asap

ROUNDS = 300
WORDS = ["", "0", "-1", "1.5", "NA", "x", "#", '"', ",", ";", "*", "\n", "\0", "²", "..", "year", "age", "total", "1-3"]
WORDS += ["999999999", "1e308", "1e-320", "1e999", "9" * 5000, "1*999999999", "2001", "10+"]
TABLES = [
    "Catch\nyear,1,2,3+\n1994,1.5,2,3\n1995,4,,6\nSource: logbooks\n",
    "age;1994/95;1995/96\n1-3;1,5;2\n4-6;1.200,5;4\n",
    "year\tlength\tn\n1994\t10\t5\n1994\t20\t6\n1995\t10\t7\n",
    "Survey,Year,index,CV,low,SE\n,,t,%,,\nA,1994,1.5,20,4,1\nA,1995,2,30%,5,2\n",
    "Survey,Year,Quarter,Age_0,Age_1,+gp\nA,1994,1,-9,2,3\nA,1995,1,4,5,6\n",
]


def damaged(text, rng):
    pieces = re.split(r"([\s,;])", text) if rng.random() < 0.8 else text.splitlines(keepends=True)
    for _ in range(rng.randint(1, 3)):
        one, other = rng.randrange(len(pieces)), rng.randrange(len(pieces))
        match rng.choice(["cut", "delete", "swap", "replace", "replace"]):
            case "cut":
                pieces = pieces[: one + 1]
            case "delete":
                pieces[one] = ""
            case "swap":
                pieces[one], pieces[other] = pieces[other], pieces[one]
            case "replace":
                pieces[one] = rng.choice(WORDS)
    content = "".join(pieces).encode(rng.choice(["utf-8", "utf-16"]))
    return with_a_wrong_byte(content, rng) if content and rng.random() < 0.2 else content


def with_a_wrong_byte(content, rng):
    position = rng.randrange(len(content))
    return content[:position] + rng.randbytes(1) + content[position + 1 :]


def check(read, paths):
    messages, count = [], 0
    for path in paths:
        count += 1
        try:
            read(path)
        except InputError as error:
            messages.append(str(error))
            assert messages[-1].startswith(str(path.parent))
    assert 0 < len(messages) < count


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
@pytest.mark.parametrize("text", TABLES, ids=["wide", "across", "long", "series", "datras"])
def test_tables(write, text):
    rng = random.Random(1)
    check(read_table, (write(damaged(text, rng)) for _ in range(ROUNDS)))


def test_workbooks(write):
    book, saved, rng = pytest.importorskip("openpyxl").Workbook(), io.BytesIO(), random.Random(2)
    book.active.append(["year", 1])
    book.active.append([1994, 5])
    book.save(saved)
    check(read_table, (write(with_a_wrong_byte(saved.getvalue(), rng)) for _ in range(40)))


def test_asap(write, asap_text):
    rng = random.Random(3)
    check(parse_asap, (write(damaged(asap_text, rng)) for _ in range(ROUNDS)))


def test_adapt(write, adapt_text):
    rng = random.Random(4)
    check(parse_adapt, (write(damaged(adapt_text, rng)) for _ in range(ROUNDS)))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["hake.idx", "canum.txt", "fleet.txt"])
def test_lowestoft(write, lowestoft_index, lowestoft_texts, name):
    rng = random.Random(5)
    check(
        lambda path: read_lowestoft(rng.choice([lowestoft_index, path.parent])),
        (write(damaged(lowestoft_texts[name], rng), name) for _ in range(ROUNDS // 3)),
    )


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
def test_sam(tmp_path):
    stock, rng = random_stock(3), random.Random(5)
    stock.weights, stock.held = {(1, 2005, stock.config["maxAge"]): 2.0}, {("logSdLogN", 0): -1.0}
    texts = {path: path.read_text() for path in stock.write(tmp_path).iterdir()}

    def damaged_folders():
        for name in ["model.cfg"] * 60 + ["weights.csv", "held.csv", "survey.dat", "cn.dat", "mo.dat"] * 8:
            (path := tmp_path / name).write_bytes(damaged(texts[path], rng))
            yield path
            path.write_text(texts[path])

    check(lambda path: read_sam(path.parent), damaged_folders())


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
def test_ss3(tmp_path):
    rng = random.Random(6)
    texts = {
        path: path.read_bytes() for path in made_up_ss3.write(tmp_path, {"ss.par": made_up_ss3.par_text()}).iterdir()
    }

    def damaged_folders():
        for name in ["made_up.ctl", "made_up.dat"] * 100 + ["starter.ss", "forecast.ss", "ss.par"] * 20:
            (path := tmp_path / name).write_bytes(damaged(texts[path].decode(), rng))
            yield path
            path.write_bytes(texts[path])

    check(lambda path: read_ss3(path.parent, "par" if path.suffix == ".par" else "control"), damaged_folders())
