"""The study of one stock against two, at its smallest."""

import pandas as pd
import pytest

import sei_stock_structure as structure
from sei_stock_scenario import ONE, TWO, TWO_FREE


def test_uneven_catches_tell_the_hypotheses_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(structure, "DESIGNS", {"base": {}})
    monkeypatch.setattr(structure, "STARTS", 1)
    structure.main(["--replicates", "1", "--workers", "1", "--out", str(tmp_path)])
    power = pd.read_csv(tmp_path / "power.csv")
    assert power["right"].tolist() == [1, 1, 1, 1]
    fits = pd.read_csv(tmp_path / "replicates.csv").set_index(["generated_by", "model"])
    assert fits.loc[TWO, "parameters"].to_dict() == {ONE: 11, TWO: 8, TWO_FREE: 16}
    west = fits.loc[TWO, "west_depletion_1976"]
    assert west[TWO] == pytest.approx(fits.loc[(TWO, TWO), "true_west_depletion_1976"], abs=0.1)
    assert west[ONE] > 2 * west[TWO]
    assert (tmp_path / "abundance.png").exists()
