"""A small model whose names would all be markup, mathematics or formulas if they were not kept as text."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd

from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    Parameter,
    Stock,
    recruitment,
    selectivity,
)
from popdyn.analysis._result import Result

STOCKS = ("<script>document.title='ran'</script>", r"_$\bad$")
FLEETS = ("_trawl & \"seine\" 'x'", "=1+1 $x$")
SURVEY, PARAMETER = r"_<b>Съёмка</b> $\bad$", "</td><i>K</i>"
NOTE = r"Simulated data. <img src=x> costs $5 or $\bad$"
YEARS = range(2000, 2012)


def two_stocks():
    """Simulated, with two sexes. Only the first stock has ages."""
    stocks, fleets, data = [], [], []
    for position, (name, fleet) in enumerate(zip(STOCKS, FLEETS, strict=True)):
        stock = Stock(
            name,
            ages=range(9),
            sexes=2,
            mortality=0.2,
            maturity=selectivity.Logistic(3, 1),
            capacity=Parameter(5000, name=PARAMETER if position == 0 else "K"),
            recruitment=recruitment.Exponential(1.0, deviations=Deviations(0.2)),
        )
        stocks.append(stock)
        fleets.append(Fleet(fleet, catch=pd.Series(250.0, YEARS), stock=name, selectivity=selectivity.Logistic(3, 1)))
        data.append(AbundanceIndex(SURVEY + "!" * position, pd.Series(1.0, YEARS), cv=0.1, stock=name))
    data.append(AgeComposition(fleets[0], pd.DataFrame(1.0, YEARS[-2:], range(9)), sample_size=100))
    simulated = CatchAtAge(stocks, fleets=fleets, data=data).simulate(seed=1).model
    return CatchAtAge(stocks, fleets=simulated.fleets, data=simulated.data, note=NOTE)


class Example(Result):
    """With a wide table in view, a small one and a huge one. Its plot goes through pyplot, with names as ticks."""

    def __init__(self, tables=None):
        wide = pd.DataFrame(1e6 + np.arange(60).reshape(2, 30), list(FLEETS), [f"column{n}" for n in range(30)])
        standard = {"wide": wide, "small <u>": pd.DataFrame({"rho": [-0.125]}), "huge": pd.DataFrame(np.eye(200))}
        super().__init__("Check <em>", "By <hand>.", tables or standard, made_from={}, warnings=["Peel <3> failed."])
        self._notes = [NOTE]

    def plot(self):
        import matplotlib.pyplot as plt

        figure, axes = plt.subplots(figsize=(4, 2))
        axes.bar(["first", r"$\bad$"], [1, 2])
        return figure


class Page(HTMLParser):
    """The tags of some HTML with their attributes, its text, and the text of each table row."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.pieces, self.rows, self._in_cell = [], [], [], False
        self.feed(html)
        self.text = "".join(self.pieces)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.pieces.append(data)
        if self._in_cell:
            self.rows[-1][-1] += data

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]

    def assert_nothing_became_markup(self):
        assert not {tag for tag, _ in self.tags} & {"script", "b", "i", "u", "em", "hand"}
        assert all(image["src"].startswith("data:image/png;base64,") for image in self.all("img"))
