"""A Griffe extension that writes the API reference's types and defaults without popdyn's private names.

An alias or a constant is replaced by what it stands for, and a private base class by words for its public kinds.
"""

import ast
from dataclasses import dataclass

import griffe

_IN_WORDS = {
    "DataSource": "a data source",
    "Derived": "one of popdyn.derived",
    "ErrorForm": "one of popdyn.errors",
    "FishingForm": "states.RandomWalk | states.Separable",
    "Model": "a model",
    "Option": "one of popdyn.harvest",
    "Part": "a part of a model",
    "Prior": "one of popdyn.priors",
    "Result": "a result of popdyn.analysis",
    "_Curve": "Logistic | Dome | DoubleLogistic | DoubleNormal",
    "_FecundityForm": "one of popdyn.fecundity",
    "_GrowthForm": "one of popdyn.growth",
    "_MaturityForm": "one of popdyn.maturity",
    "_Mortality": "mortality.DensityDependent",
    "_MortalityForm": "one of popdyn.mortality",
    "_OldestAge": "vpa.MeanF | vpa.Heincke",
    "_RecruitmentForm": "one of popdyn.recruitment",
    "_SelectivityForm": "one of popdyn.selectivity",
    "_Shares": "one of popdyn.shares",
    "_Terminal": "vpa.Survivors | vpa.TerminalF | vpa.RecentF",
    "_Transitions": "one of popdyn.transitions",
    "LengthCurve": "growth.ReferenceLengths | growth.Cessation",
}


@dataclass(eq=True, slots=True)
class Pieces(griffe.Expr):
    """Text and names in a row. The names keep their links."""

    pieces: list

    def iterate(self, *, flat: bool = True):
        for piece in self.pieces:
            yield from piece.iterate() if flat and isinstance(piece, griffe.Expr) else [piece]


def plain(written, package, within: tuple[str, ...] = ()):
    """`within` has the aliases that are being replaced, since one may refer to itself."""
    if not isinstance(written, griffe.Expr):
        return written
    if not isinstance(written, griffe.ExprName | griffe.ExprAttribute):
        return Pieces([plain(piece, package, within) for piece in written.iterate(flat=False)])
    if not written.canonical_path.startswith("popdyn."):
        return written
    found = package[written.canonical_path.removeprefix("popdyn.")]
    found = found.final_target if found.is_alias else found
    if not found.is_attribute:
        is_exported_prior = found.path.endswith("_ss3_priors.Prior")
        return written if is_exported_prior else _IN_WORDS.get(found.name, written)
    if found.path in within:
        return "..."
    return plain(meaning_of(found), package, (*within, found.path)) or written


def meaning_of(alias):
    """None if it is neither a type nor a plain constant."""
    match ast.parse(alias.source).body:
        case [ast.Assign(value=ast.Call(keywords=[ast.keyword("bound", value), *_]))]:  # a TypeVar
            return _IN_WORDS.get(ast.unparse(value).strip("'"))
        case [ast.Assign(value=value) | ast.AnnAssign(value=value)] if value and not isinstance(value, ast.Call):
            return griffe.get_expression(value, alias.parent, parse_strings=not alias.name.isupper())
    return None


def members_in(holder):
    for member in holder.members.values():
        if not member.is_alias:
            yield from members_in(member) if member.is_module or member.is_class else [member]


class PlainTypes(griffe.Extension):
    def on_package(self, *, pkg, **_) -> None:
        for member in members_in(pkg):
            if member.is_function:
                for parameter in member.parameters:
                    parameter.annotation = plain(parameter.annotation, pkg)
                    parameter.default = plain(parameter.default, pkg)
            elif member.is_attribute:
                member.annotation = plain(member.annotation, pkg)
