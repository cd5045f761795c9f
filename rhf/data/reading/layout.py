"""Which column of a start-stop table is which."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from rhf.data.outcome import ALIASES
from rhf.data.reading.cells import Table, listing
from rhf.data.reading.header import find_column
from rhf.data.reading.labels import as_causes
from rhf.data.reading.tables import no_such_column, require_column
from rhf.errors import DataError

ROLES = ("id", "start", "stop", "event")
_OF_SUBJECTS = ("weight", "group")  # roles that have no usual name
METADATA_KEY = "columns"  # where the metadata of a model file keeps the layout
# The stop of plain right-censored data. Beside a start column it could be a duration instead.
_FOLLOW_UP = "time"


@dataclass(frozen=True)
class Layout:
    """What the user states about the columns. A model file stores it, with the names as found."""

    id: str | None = None
    start: str | None = None
    stop: str | None = None
    event: str | None = None
    event_value: tuple[str, ...] = ()
    origin: str | None = None
    time_unit: str | None = None
    weight: str | None = None
    missing: tuple[str, ...] = ()
    group: str | None = None
    causes: tuple[Any, ...] = ()  # the event values that count, each as a cause of its own

    def to_json(self) -> dict[str, Any]:
        return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Layout":
        known = {f.name: stored[f.name] for f in fields(cls) if f.name in stored}
        values: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in known.items()
        }
        return cls(**values)

    def expected_names(self) -> set[str]:
        usual = {name for names in ALIASES.values() for name in names} | {_FOLLOW_UP}
        return usual | {name for role in ROLES if (name := getattr(self, role))}

    def roles(self) -> dict[str, str]:
        """The column of each role that has one."""
        return {role: name for role in (*ROLES, *_OF_SUBJECTS) if (name := getattr(self, role))}


def resolve(
    table: Table, stated: Layout, remembered: Layout | None, covariates: set[str]
) -> Layout:
    """The layout with the file's own names; None where the file has no column for a role.

    A role goes to the stated column, else to the one remembered from training, else to one with a
    usual name that is not among ``covariates``.
    """
    earlier = remembered or Layout()
    found: dict[str, Any] = {
        role: require_column(table, name, f"Check --{role}.")
        for role, name in stated.roles().items()
    }
    for role in ROLES:
        candidates = [getattr(earlier, role), *ALIASES[role]]
        if role == "stop" and not found.get("start"):
            candidates.append(_FOLLOW_UP)
        free = [n for n in table.names if n not in found.values() and n not in covariates]
        if role not in found:
            found[role] = next(filter(None, (c and find_column(free, c) for c in candidates)), None)
    for role in _OF_SUBJECTS:
        if role not in found and (name := getattr(earlier, role)):
            found[role] = find_column(table.names, name)
    if stated.causes and stated.event_value:
        raise DataError(
            "Give --event-value or --cause, not both. The first joins several values into one "
            "event, and the second keeps them apart."
        )
    coding = stated if stated.causes or stated.event_value else earlier
    layout = replace(
        stated,
        **found,
        event_value=coding.event_value,
        causes=as_causes(stated.causes) if coding is stated else earlier.causes,
        origin=stated.origin or earlier.origin,
        time_unit=stated.time_unit or earlier.time_unit,
        missing=tuple(dict.fromkeys((*earlier.missing, *stated.missing))),
    )
    own = replace(layout, group=None).roles()
    for name in own.values():
        if len(shared := [f"--{role}" for role, other in own.items() if other == name]) > 1:
            raise DataError(f"{listing(shared)} all name {name!r}. Each needs its own column.")
    return layout


def require_roles(
    table: Table, layout: Layout, stated: Layout, remembered: Layout | None, need_event: bool
) -> None:
    """Refuse a table that lacks a role. One row per subject needs no id, nor a start at 0."""
    one_row_each = layout.start is None and (
        stated.stop is not None
        or find_column([layout.stop or ""], _FOLLOW_UP) is not None
        or (remembered is not None and remembered.stop is not None and remembered.start is None)
    )
    for role in ("stop", "start", "id", "event"):
        optional = {
            "id": one_row_each or (layout.start is not None and not (remembered and remembered.id)),
            "start": one_row_each,
            "event": not need_event,
        }.get(role, False)
        if getattr(layout, role) is None and not optional:
            names = dict.fromkeys(filter(None, [getattr(remembered, role, None), *ALIASES[role]]))
            raise no_such_column(
                table, " or ".join(map(repr, names)), f"Name the {role} column with --{role}."
            )
