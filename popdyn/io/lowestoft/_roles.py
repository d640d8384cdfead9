"""Which table a Lowestoft file holds, by its type number or by its name."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from popdyn.io.lowestoft._files import LowestoftFile

TYPES: dict[float | None, str] = {
    1: "landings",
    2: "numbers",  # of the catch, or of the landings where discards or the catch have a file too
    3: "weights",
    4: "stock_weights",
    5: "natural_mortality",
    6: "maturity",
    7: "f_before_spawning",
    8: "m_before_spawning",
    21: "discards",
    22: "discard_numbers",
    23: "discard_weights",
    24: "total_catch",
    25: "catch_numbers",
    26: "catch_weights",
}
RESULT_TYPES = (9, 10, 11, 12, 13, 27, 28)  # F and stock numbers, which are not data

# SAM's users go by these names. SAM ignores the type numbers, which are therefore often wrong in its files.
SAM_EXTRAS = {"lf": "landed_fraction", "lw": "landed_weights", "dw": "discard_weights", "survey": "indices"}
SAM_WORDS = SAM_EXTRAS | {
    "cn": "catch_numbers",
    "cw": "catch_weights",
    "sw": "stock_weights",
    "nm": "natural_mortality",
    "mo": "maturity",
    "pf": "f_before_spawning",
    "pm": "m_before_spawning",
}
_CUSTOMARY_WORDS = SAM_WORDS | {
    "canum": "catch_numbers",
    "lanum": "catch_numbers",
    "weca": "catch_weights",
    "weland": "catch_weights",
    "west": "stock_weights",
    "natmor": "natural_mortality",
    "m": "natural_mortality",
    "matprop": "maturity",
    "mat": "maturity",
    "fprop": "f_before_spawning",
    "mprop": "m_before_spawning",
}


class Source(NamedTuple):
    role: str
    file: LowestoftFile


class SamNames(NamedTuple):
    """What stands before and after SAM's word in the names of one stock's files, in small letters."""

    prefix: str
    suffix: str

    def role(self, file: LowestoftFile) -> str | None:
        """None for a file that is not one of these."""
        name = file.path.name.lower()
        return next((role for word, role in SAM_WORDS.items() if name == self.prefix + word + self.suffix), None)

    def source(self, file: LowestoftFile) -> Source | None:
        role = self.role(file)
        # Other programs' files have such names too, and in them types 2 and 3 may be the landings alone.
        if self != PLAIN and role == f"catch_{typed_role(file)}":
            role = typed_role(file)
        return None if role is None else Source(role, file)


PLAIN = SamNames("", ".dat")


def sam_sets(files: Iterable[LowestoftFile]) -> dict[SamNames, LowestoftFile]:
    """Each set of SAM's names, with its catch file. Letters such as 'cn' within a word count only if others match."""
    files, found = list(files), {}
    for file in files:
        name = file.path.name.lower()
        for match in re.finditer("cn", name):
            names = SamNames(name[: match.start()], name[match.end() :])
            if "cn" in _words(name) or sum(names.role(other) is not None for other in files) > 1:
                found[names] = file
    return found


def typed_role(file: LowestoftFile) -> str | None:
    return "indices" if file.kind == "tuning" else TYPES.get(file.type_number) if file.kind != "ica" else None


def sam_role(name: str) -> str | None:
    """By a word of SAM's anywhere in a name, as in mo_raw.dat."""
    return next((SAM_WORDS[word] for word in reversed(_words(name)) if word in SAM_WORDS), None)


def customary_role(name: str) -> str | None:
    """By the last word of a name, as in her-NATMOR.txt or swoNM.dat. It is only a hint."""
    words = _words(re.sub(r"(?<=[a-z])(?=[A-Z]{2})", " ", name.rpartition(".")[0] or name))
    return _CUSTOMARY_WORDS.get(words[-1]) if words else None


def whole(role: str) -> str:
    """The usual meaning of types 2 and 3."""
    return f"catch_{role}" if role in ("numbers", "weights") else role


def _words(name: str) -> list[str]:
    return re.findall("[a-z]+", name.lower())
