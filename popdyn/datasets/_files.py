"""The tables shipped in data/."""

from importlib.resources import files

import pandas as pd


def read_shipped(name: str) -> pd.DataFrame:
    with (files("popdyn.datasets") / "data" / f"{name}.csv").open("rb") as stream:
        return pd.read_csv(stream)
