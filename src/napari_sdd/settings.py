"""The base of every job's settings. Widgets, commands and saved files all derive from `describe`.

pydantic checks the values. The classes are plain dataclasses, so that `--help` need not load it.
"""

from __future__ import annotations

import dataclasses
import inspect
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Annotated, Any, Literal, Self

from napari_sdd.feedback import InputError, Option, format_list

# What a change costs: only the look, which nodes there are, or where all of them lie.
Changes = Literal["look", "nodes", "places"]


def setting(
    default: Any,
    help: str,
    *,
    label: str = "",
    minimum: float | None = None,
    maximum: float | None = None,
    unset: str = "",
    changes: Changes = "places",
    placeholder: str = "",
) -> Any:
    """Declare a field.

    `unset` says in a word or two what None means, and `placeholder` stands for the value in `--help`.
    """
    facts = {"help": help, "label": label, "minimum": minimum, "maximum": maximum, "unset": unset}
    return dataclasses.field(
        default=default, metadata={**facts, "changes": changes, "placeholder": placeholder}
    )


@dataclass(frozen=True)
class Setting:
    """One field. `kind` is bool, int, float, str, or tuple for a list of names."""

    name: str
    kind: type
    choices: tuple[str, ...]
    optional: bool
    default: Any
    help: str
    label: str
    minimum: float | None
    maximum: float | None
    unset: str
    changes: Changes
    placeholder: str
    group: str  # the name of the class that declares it

    def checked(self, value: Any) -> Any:
        """Return the value in this field's type, or say what was expected."""
        if value is None and self.optional:
            return None
        if self.kind is tuple and isinstance(value, str):
            value = [name.strip() for name in value.split(",") if name.strip()]
        elif self.kind is tuple and isinstance(value, Real) and not isinstance(value, bool):
            value = [value]  # such as the code -999
        try:
            return _validator(self.kind, self.choices, self.minimum, self.maximum)(value)
        except (ValueError, OverflowError):
            raise InputError(Option(self.name), f" must be {self._wanted}; got {value!r}.") from None

    @property
    def _wanted(self) -> str:
        if self.choices:
            return f"one of {', '.join(self.choices)}"
        kinds = {bool: "true or false", int: "a whole number", float: "a number", tuple: "a list of names"}
        bounds = [("from", self.minimum), ("up to", self.maximum)]
        limits = [f"{word} {bound:g}" for word, bound in bounds if bound is not None]
        return " ".join([kinds.get(self.kind, "text"), *limits])


@dataclass(frozen=True)
class Settings:
    """Subclass as a frozen dataclass whose fields are declared with `setting`."""

    def __post_init__(self) -> None:
        for field in self.describe():
            object.__setattr__(self, field.name, field.checked(getattr(self, field.name)))

    @classmethod
    def describe(cls) -> tuple[Setting, ...]:
        return _describe(cls)  # type: ignore[arg-type]

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        known = [field.name for field in cls.describe()]
        if unknown := [name for name in values if name not in known]:
            raise InputError(f"Unknown setting {format_list(unknown)}. The settings are {', '.join(known)}.")
        return cls(**values)

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def chosen(self) -> dict[str, Any]:
        """Return the settings that are not at their defaults."""
        return {name: getattr(self, name) for name in self.differing(type(self)())}

    @classmethod
    def changing(cls, changes: Changes) -> frozenset[str]:
        return frozenset(field.name for field in cls.describe() if field.changes == changes)

    def differing(self, other: Self) -> list[str]:
        return [name for name, value in vars(self).items() if value != getattr(other, name)]


@cache
def _validator(
    kind: Any, choices: tuple[str, ...], low: float | None, high: float | None
) -> Callable[[Any], Any]:
    from pydantic import BeforeValidator, Field, StrictBool, TypeAdapter

    text = Annotated[str, BeforeValidator(lambda value: None if value is None else str(value))]
    number: Any = Annotated[kind, Field(ge=low, le=high, allow_inf_nan=False)]
    hints: dict[type, Any] = {bool: StrictBool, str: text, tuple: tuple[text, ...]}
    hint: Any = Literal[choices] if choices else hints.get(kind, number)
    return TypeAdapter(hint).validate_python


@cache
def _describe(settings: type) -> tuple[Setting, ...]:
    hints = typing.get_type_hints(settings)
    described = []
    for field in dataclasses.fields(settings):
        hint = hints[field.name]
        optional = typing.get_origin(hint) in (types.UnionType, typing.Union)
        if optional:
            hint = typing.get_args(hint)[0]
        choices = typing.get_args(hint) if typing.get_origin(hint) is Literal else ()
        kind = str if choices else typing.get_origin(hint) or hint
        facts: dict[str, Any] = dict(
            field.metadata, label=field.metadata["label"] or field.name.replace("_", " ").capitalize()
        )
        group = next(each for each in settings.__mro__ if field.name in inspect.get_annotations(each))
        described.append(
            Setting(field.name, kind, choices, optional, field.default, **facts, group=group.__name__)
        )
    return tuple(described)
