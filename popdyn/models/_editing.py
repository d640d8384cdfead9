"""Copies of a model with some of its parts changed. Whatever referred to a part then refers to its copy."""

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import Arguments, Part, arguments_of, parameters_of, parts_in, remade, replaced
from popdyn._layout._rewriting import Rewriter
from popdyn.models._extending import carried_forward, with_rows
from popdyn.models._renamed import with_fixes_of
from popdyn.observations._abundance_index import lender_of
from popdyn.observations._source import DataSource
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock

if TYPE_CHECKING:
    from popdyn.models._model import Model

Edited = TypeVar("Edited", bound="Model")
Named = TypeVar("Named", bound=Fleet | DataSource)

_MEMBERS = {"stocks": Stock, "fleets": Fleet, "data": DataSource}


def edited(model: Edited, edits: Mapping[Any, Part | Arguments | None], /, **changes: Any) -> Edited:
    """For popdyn's own copies, which warn of nothing.

    Args:
        edits: For any part at any depth, its changed arguments or another part. None drops a data source, or a fleet
            with the sources that are its own.
        changes: The model's own arguments.
    """
    return with_fixes_of(model, _rewritten(model, edits, changes, remade))


def _announced(part: Part, /, **changes: Any) -> Part:
    return replaced(part, changes)


def _rewritten(
    model: Edited, edits: Mapping[Any, Any], changes: Arguments, copy: Callable[..., Any] = _announced
) -> Edited:
    dropped = {part for part, edit in edits.items() if edit is None}
    kept = {
        "fleets": [fleet for fleet in model.fleets if fleet not in dropped],
        "data": [source for source in model.data if not dropped & {source, getattr(source, "fleet", None)}],
    }
    return Rewriter({**edits, model: kept | changes}, copy)(model)


def with_parts(model: Edited, layout: Layout, parts: Sequence[Any], changes: Arguments) -> Edited:
    """Each of `parts` takes the place of its namesakes, in the model and in the other parts, or else is added."""
    own_names = arguments_of(model).keys()
    for name in (name for name in changes if name not in own_names and name in parameters_of(Stock)):
        raise InputError(f"replace: {name} is the Stock's, so write model.replace(model.stock.replace({name}=...))")
    has_one_stock = "stock" in own_names
    if "stock" in changes and not has_one_stock and len(model.stocks) == 1:
        changes = {"stocks" if name == "stock" else name: value for name, value in changes.items()}
    changes = changes | {name: list(own) for name, own in changes.items() if name in _MEMBERS and _is_listing(own)}
    listed = [part for name in ("fleets", "data") if isinstance(changes.get(name), list) for part in changes[name]]
    held = [*parts_in(model), *(own for part in (*parts, *listed) if isinstance(part, Part) for own in parts_in(part))]
    edits: dict[Any, Any] = {
        old: new for new in listed for old in held if _are_namesakes(old, new) and old not in listed
    }
    for position, part in enumerate(parts):
        argument = next((name for name, kind in _MEMBERS.items() if isinstance(part, kind)), None)
        _check_part(part, argument, parts[:position])
        found = [own for own in (*held, *listed) if _are_namesakes(own, part)]
        if isinstance(part, Parameter):
            found += [own for own, use in layout.uses_by_origin().items() if use.name == part.name and own in held]
        edits |= dict.fromkeys(found, part)
        if argument is None:
            if not found:
                raise InputError(f"replace: the model has no {type(part).__name__} {part.name!r}")
            continue
        members = changes.get(argument, getattr(model, argument))
        if isinstance(members, list | tuple) and not any(own in found for own in members):
            if argument == "stocks" and has_one_stock:
                raise InputError(
                    f"replace: the model has one stock, {model.stock.name!r}; to put {part.name!r} in its place, "
                    "write replace(stock=...)"
                )
            _warn_if_only_renamed(part, [edits.get(own, own) for own in members], argument)
            changes[argument] = [*members, part]
    return _rewritten(model, edits, changes)


def _warn_if_only_renamed(added: Any, members: Sequence[Any], argument: str) -> None:
    """A copy under another name is added beside its original, which doubles a catch or the weight of some data."""
    for own in members:
        if type(own) is type(added) and len(own.differences(added)) == 1:
            _checks.warn(
                f"replace: {place_of(added)} is added beside {place_of(own)}, from which it differs only in name, so "
                f"it now counts twice. To rename it, give the whole list, as in replace({argument}=[...])"
            )


def _is_listing(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | Mapping)


def _are_namesakes(one: Any, other: Any) -> bool:
    is_related = isinstance(one, type(other)) or isinstance(other, type(one))
    return is_related and isinstance(other, Part) and getattr(one, "name", None) == getattr(other, "name", "")


def _check_part(part: Any, argument: str | None, earlier: Sequence[Any]) -> None:
    if not isinstance(part, Part):
        hint = "; give each part by itself, as in replace(*parts)" if isinstance(part, list | tuple) else ""
        raise InputError(f"replace: {_checks.describe(part)} is not a part of a model{hint}")
    if argument is None and getattr(part, "name", None) is None:
        raise InputError(
            f"replace: this {type(part).__name__} has no name that says where it goes. Give the stock, fleet or data "
            "source that holds it, as in model.replace(model.stock.replace(mortality=...))"
        )
    if any(_are_namesakes(own, part) for own in earlier):
        raise InputError(f"replace: it was given {type(part).__name__} {part.name!r} twice")  # type: ignore[attr-defined]


def named(parts: Iterable[Named], name: Any, what: str) -> Named:
    by_name = {part.name: part for part in parts}
    if not isinstance(name, str) or name not in by_name:
        hint = "".join(f"did you mean {close!r}? " for close in difflib.get_close_matches(str(name), by_name, n=1))
        known = ", ".join(map(repr, by_name)) or "none"
        raise InputError(f"the model has no {what} {_checks.describe(name)}; {hint}it has {known}")
    return by_name[name]


def _member(model: "Model", name: Any, place: str) -> Fleet | DataSource:
    members: list[Fleet | DataSource] = [*model.fleets, *model.data]
    if isinstance(name, str) and sum(part.name == name for part in members) > 1:
        raise InputError(
            f"{place}: {name!r} is both a fleet and a data source; give model.fleet({name!r}) or model.source({name!r})"
        )
    return name if any(name is part for part in members) else named(members, name, "fleet or data source")


def with_later_rows(model: Edited, data: Any, ahead: int, ending: Callable[[int], Arguments]) -> Edited:
    """The model needs biology for `ahead` years after its own. `ending` gives its arguments for a later last catch."""
    if not isinstance(data, Mapping) or not data:
        raise InputError(f"extend: expected a dict of new rows by fleet and data source, got {_checks.describe(data)}")
    edits: dict[Any, Arguments]
    edits = {(part := _member(model, name, "extend")): with_rows(part, rows) for name, rows in data.items()}
    ends = {
        fleet: int(edits[fleet]["catch"].index.max()) if fleet in edits else fleet.years[-1] for fleet in model.fleets
    }
    last, new_last = max((fleet.years[-1] for fleet in ends), default=model.years[-1]), max(ends.values(), default=0)
    for fleet in (fleet for fleet, end in ends.items() if fleet.years[-1] == last and end < new_last):
        raise InputError(f"extend: {place_of(fleet)} has no catch for {new_last}; give one, or 0 if it did not fish")
    edits, repeated = carried_forward(model, edits, last, max(new_last, last), model.years[-1] - last + ahead)
    changes = edits.pop(model, {}) | (ending(new_last) if new_last > last else {})
    note = f"{model.note} Assumed: {'; '.join(repeated)}.".strip() if repeated else model.note
    return _rewritten(model, edits, changes | {"note": note})


def without_parts(model: Edited, names: Iterable[Any]) -> Edited:
    dropped = [_member(model, name, "without") for name in names]
    for source in model.data:
        for user in (source, getattr(source, "survey", None)):
            if user and (lender := lender_of(user)) and lender in dropped and source not in dropped:
                raise InputError(
                    f"without: {place_of(source)} has the selectivity of {place_of(lender)}. Leave it out too, or "
                    "first give it a selectivity of its own"
                )
    reduced = _rewritten(model, dict.fromkeys(dropped), {})
    kept = {getattr(source, "fleet", None): type(source) for source in reduced.data if source not in model.data}
    for part in dropped:
        if isinstance(part, DataSource) and kept.get(getattr(part, "fleet", None)) is type(part):
            raise InputError(f"without: {part.name!r} is a catch, which cannot be left out while its fleet stays")
    return reduced


def bare(model: Edited, **attributes: Any) -> Edited:
    """Without what is built from it, which is ten times larger and is built again when needed.

    The constructor is not called, so it neither checks any other `attributes` nor adds to them.
    """
    return model._copied(**attributes)
