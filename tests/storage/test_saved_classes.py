"""Every public class that describes a model, with every argument in use, comes back from a file as it was."""

import inspect
import io
import math
from pathlib import Path

import numpy as np
import pytest
from every_part import USED, catalogue

import popdyn
from popdyn import (
    selectivity,
)
from popdyn.analysis.studies._fingerprint import fingerprint
from popdyn.storage._archive import ArchiveReader, ArchiveWriter
from popdyn.storage._classes import public_parts
from popdyn.storage._making import Maker, functions_by_name
from popdyn.storage._values import Decoder, Encoder


def round_trip(value):
    archive = ArchiveWriter()
    encoder = Encoder(archive)
    reader = ArchiveReader(io.BytesIO(archive.packed({"value": encoder.encoded(value), "objects": encoder.calls})))
    maker = Maker([stage.name for stage in encoder.stages], functions_by_name(encoder.stages))
    return Decoder(reader, reader.manifest["objects"], maker).decoded(reader.manifest["value"])


def test_a_file_may_name_only_public_parts():
    listed = (Path(__file__).parents[1] / "public_interface.txt").read_text().splitlines()
    parts = {line.removesuffix(".replace") for line in listed if line.endswith(".replace")}
    assert {f"popdyn.{name}" for name in public_parts()} == parts


@pytest.mark.parametrize("name", public_parts())
def test_every_argument_comes_back(name):
    kind = public_parts()[name]
    made = [thing for thing in catalogue() if type(thing) is kind]
    assert USED[kind] == set(inspect.signature(kind).parameters), "use each argument in tests/support/every_part.py"
    for thing in made:
        before, after = (fingerprint([x]) for x in (thing, round_trip(thing)))
        assert before.structure == after.structure
        assert before.numbers.tobytes() == after.numbers.tobytes()


def test_numbers_are_exact_and_keep_their_type():
    random = np.random.default_rng(1).integers(2**62, size=200).view(float).tolist()
    values = [*random, math.inf, -math.inf, math.nan, -0.0, 5e-324, 1.0, 1, 2**70, True, None, "nan"]
    assert repr(round_trip(values)) == repr(values)


def test_what_was_shared_is_shared_and_what_was_alike_is_not():
    one, other = popdyn.Parameter(0.5), popdyn.Parameter(0.5)
    curve = selectivity.Dome(one, one, other)
    first, second, third = round_trip([curve, curve, selectivity.Dome(one, one, other)])
    assert first is second is not third
    assert first.peak is first.left is third.peak is not first.right
