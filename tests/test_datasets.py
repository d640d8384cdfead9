import numpy as np

from popdyn import datasets


def test_single_ages_keep_the_published_totals():
    for area in ("IV", "V", "IV+V"):
        single, published = datasets.minke_catch_at_age(area), datasets.minke_catch_at_age(area, as_published=True)
        np.testing.assert_allclose(single.to_numpy().reshape(-1, 15, 3).sum(axis=2), published.loc[:, :"43-45"])


def test_the_areas_add_up():
    fourth, fifth = (datasets.minke_catch_at_age(area, as_published=True) for area in ("IV", "V"))
    assert (fourth.index[0], fifth.index[0], fourth.loc[1972, "7-9"]) == (1971, 1974, 890)
    assert (fourth.add(fifth, fill_value=0) == datasets.minke_catch_at_age(as_published=True)).all(axis=None)
    assert [len(datasets.minke_abundance(area)) for area in ("IV", "V", "IV+V")] == [11, 10, 21]
