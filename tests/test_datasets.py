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


def test_the_tuna_results_are_the_whole_of_table_3():
    table = datasets.sbt_published_results().set_index("scenario")
    ssb = table["ssb_2004_t"].fillna(table["ssb_2001_t"])
    assert (ssb.count(), ssb["mature_20"], ssb["data_to_2001"], ssb["old_data_to_2001"]) == (18, 9435, 57929, 69452)
    assert (table.count(axis=1) == 31).all()
    np.testing.assert_allclose(table.filter(like="objective_").sum(axis=1), table["objective"], atol=0.011)
    np.testing.assert_allclose(table.filter(regex="^weight_").mean(axis=1), 1, atol=0.001)
