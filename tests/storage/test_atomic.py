"""A file appears whole or not at all."""

import os
import stat

import pytest

from popdyn import InputError
from popdyn.storage._atomic import replacing

posix = pytest.mark.skipif(os.name != "posix", reason="permissions and links are those of POSIX")


def test_the_old_file_stays_until_the_new_one_is_whole(write):
    path = write("old")
    with replacing(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_text() == "old"
    assert (path.read_text(), list(path.parent.iterdir())) == ("new", [path])


def test_an_interruption_leaves_the_old_file_and_nothing_else(write):
    path = write("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(path.parent.iterdir())) == ("old", [path])


@posix
def test_permissions_are_the_usual_ones_or_those_of_the_old_file(write, tmp_path):
    usual, private = write("", "usual"), write("", "private")
    private.chmod(0o600)
    for path in (tmp_path / "new", private):
        with replacing(path) as file:
            file.write(b"x")
    assert (tmp_path / "new").stat().st_mode == usual.stat().st_mode
    assert stat.S_IMODE(private.stat().st_mode) == 0o600


@posix
def test_a_link_is_written_through(write, tmp_path):
    target, link = write("old"), tmp_path / "link"
    link.symlink_to(target)
    with replacing(link) as file:
        file.write(b"new")
    assert (link.is_symlink(), target.read_text()) == (True, "new")


def test_paths_that_cannot_be_written(tmp_path):
    for path, cause in (
        (tmp_path / "no" / "x", "there is no folder"),
        (tmp_path, "it is a folder"),
        (3, "the path of"),
    ):
        with pytest.raises(InputError, match=cause), replacing(path):
            pass
