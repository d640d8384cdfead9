"""The tuna example's input files, as a spreadsheet may save them again."""

import pytest

from popdyn import InputError
from sbt_inputs import LENGTH_GROUPS, read_cpue, read_inputs

CPUE = "year,length_group,cpue\n" + "".join(f"1969,{group},{n}.5\n" for n, group in enumerate(LENGTH_GROUPS))


def test_real_inputs_read_the_same_with_semicolons_in_utf_16(reference, tmp_path):
    for path in (reference / "sbt_tuning").glob("*.csv"):
        text = path.read_text().replace(",", " ; ").replace(".", ",").replace("\n", "\n;;\n", 2)
        (tmp_path / path.name).write_text("Tuna\n\n" + text, encoding="utf-16")
    plain, saved = read_inputs(reference / "sbt_tuning"), read_inputs(tmp_path)
    for name in ("mortality", "weight", "cpue", "spawning_ages", "sd_length"):
        assert getattr(saved, name).equals(getattr(plain, name))


def test_length_groups_go_by_their_whole_labels(write):
    assert read_cpue(write(CPUE)).loc[1969, ["60-80", "190+"]].tolist() == [0.5, 7.5]
    with pytest.raises(InputError, match="never '60-80'"):
        read_cpue(write(CPUE.replace("60-80", "60-70")))
    with pytest.raises(InputError, match="only the length groups"):
        read_cpue(write(CPUE + "1969,50,1\n"))
