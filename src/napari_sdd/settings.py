"""Each option is declared once, as a field. Its keyword, flag, control and saved entry derive from that.

pydantic checks the values. The classes are plain dataclasses, so that `--help` need not load it.
"""

from __future__ import annotations

import dataclasses
import difflib
import functools
import inspect
import re
import textwrap
import types
import typing
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from napari_sdd.feedback import InputError, Option, join_messages

# What a change makes stale: only the look, a map's edges or its background, which nodes there are, where
# all of them lie, or what was read from a file.
Changes = Literal["look", "edges", "background", "nodes", "places", "reading"]
# The type of an input file. In Python the option also takes what the file would hold, such as a DataFrame.
File = Annotated[Any, Path]
Function = TypeVar("Function", bound=Callable[..., Any])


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
    repeated: bool = False,
    needs: str | tuple[str, ...] = (),
) -> Any:
    """Declare a field.

    `unset` says in a word or two what None means, and `placeholder` stands for the value in `--help`.
    A `repeated` option takes several files or entries, and its flag is given once for each.
    `needs` says when the option has an effect: with another option ("nbs"), with some of its values
    ("show=path|tree"), with its flag repeated ("network=twice"), with one of several ("points or track"),
    or with all in a tuple of such conditions.
    An option that a function does not have is passed over there.
    """
    facts = {
        "help": help,
        "label": label,
        "minimum": minimum,
        "maximum": maximum,
        "unset": unset,
        "changes": changes,
        "placeholder": placeholder,
        "repeated": repeated,
        "needs": (needs,) if isinstance(needs, str) else needs,
    }
    return dataclasses.field(default=default, metadata=facts)


def like(settings: type[Settings], name: str, **changed: Any) -> Any:
    """Declare a field as another class does, but for the given keywords of `setting`."""
    field = settings.__dataclass_fields__[name]
    return setting(field.default, **{**field.metadata, **changed})


@dataclass(frozen=True)
class Setting:
    """One field.

    `kind` is bool, int, float, str, tuple for a list of names, Path for a `File`, or object for a field of
    the type Any. The last two are left for their readers to check.
    """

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
    repeated: bool
    needs: tuple[str, ...]
    group: type  # the class that declares it

    def checked(self, value: Any) -> Any:
        """Return the value in this field's type, or say what was expected."""
        if self.kind in (Path, object) or (value is None and self.optional):
            return value
        # Defaults and plain texts are most values, and need not wait for pydantic's import.
        is_text = self.kind is str and type(value) is str and (not self.choices or value in self.choices)
        if is_text or value is self.default:
            return value
        if self.kind is tuple and isinstance(value, str):
            value = [name.strip() for name in value.split(",") if name.strip()]
        elif self.kind is tuple and isinstance(value, Real) and not isinstance(value, bool):
            value = [value]  # such as the code -999
        try:
            return _validator(self.kind, self.choices, self.minimum, self.maximum)(value)
        except (ValueError, OverflowError):
            raise InputError(Option(self.name), f" must be {self._wanted}; got {value!r}.") from None

    def is_chosen(self, value: Any) -> bool:
        """Say whether the value is other than the default."""
        return _is_given(value) if self.kind in (Path, object) else self.checked(value) != self.default

    @property
    def numpydoc_type(self) -> str:
        kinds = {tuple: "str or list", Path: "path, or what the file would hold", object: "object"}
        choices = ", ".join(f'"{choice}"' for choice in self.choices)
        kind = f"{{{choices}}}" if choices else kinds.get(self.kind, self.kind.__name__)
        return f"{kind}, optional" if self.default in (None, ()) else f"{kind}, default {self.default!r}"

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
    """Subclass as a frozen dataclass whose fields are declared with `setting`.

    `--help` lists a class's own fields under its `heading`, or else under its name.
    """

    heading: ClassVar[str]

    def __post_init__(self) -> None:
        for field in self.describe():
            object.__setattr__(self, field.name, field.checked(getattr(self, field.name)))

    @classmethod
    def describe(cls) -> tuple[Setting, ...]:
        return _describe(cls)  # type: ignore[arg-type]

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        _require_known(values, [field.name for field in cls.describe()])
        return cls(**values)

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """Make the settings from those of the values that this class declares."""
        return cls(**cls.given(values))

    @classmethod
    def given(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return those of the values that this class declares, as they are."""
        return {field.name: values[field.name] for field in cls.describe() if field.name in values}

    def updated(self, values: Mapping[str, Any], /, **others: Any) -> Self:
        """Return a copy with a user's changes, each of which must have an effect.

        `others` are options of other classes that these may need.
        """
        changed = self.from_dict(self.to_dict() | dict(values))
        chosen = [name for name in changed.differing(self) if name in changed.chosen()]
        require_effect([type(self)], changed.to_dict() | others, chosen)
        return changed

    def to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in self.describe()}

    def chosen(self) -> dict[str, Any]:
        """Return the settings that are not at their defaults."""
        values = self.to_dict()
        return {each.name: values[each.name] for each in self.describe() if each.is_chosen(values[each.name])}

    @classmethod
    def changing(cls, *changes: Changes) -> frozenset[str]:
        return frozenset(field.name for field in cls.describe() if field.changes in changes)

    def differing(self, other: Self) -> list[str]:
        return [name for name, value in self.to_dict().items() if value != getattr(other, name)]


def takes(*classes: type[Settings]) -> Callable[[Function], Function]:
    """Name the classes that declare a function's options, and keep them as its attribute `settings`.

    They hold all that its `**settings` takes, and may describe its named parameters too. A call with an
    unknown keyword, or with an option that can have no effect, is refused. Options that the docstring does
    not describe are added to its parameters.
    """

    def decorate(function: Function) -> Function:
        parameters = inspect.signature(function).parameters
        named = {name: each.default for name, each in parameters.items() if each.kind is not each.VAR_KEYWORD}

        @functools.wraps(function)
        def checking(*args: Any, **keywords: Any) -> Any:
            fields = declared(classes)
            _require_known(keywords, [name for name in named | fields if name != "self"])
            given = dict(zip(named, args, strict=False)) | keywords
            chosen = [name for name in given if name in fields and fields[name].is_chosen(given[name])]
            require_effect(classes, named | given, chosen)
            return function(*args, **keywords)

        vars(checking)["settings"] = classes
        checking.__doc__ = _with_options(inspect.getdoc(function) or "", declared(classes), parameters)
        return typing.cast(Function, checking)

    return decorate


def declared(classes: Iterable[type[Settings]]) -> dict[str, Setting]:
    """Return the fields of all the classes by name."""
    return {field.name: field for each in classes for field in each.describe()}


def idle(classes: Iterable[type[Settings]], values: Mapping[str, Any]) -> dict[str, list[Option]]:
    """Return the options that can have no effect with these values, each with the options that it lacks.

    Any one of those would do. An option that is not among the values is at its default.
    """
    fields = declared(classes)
    values = {name: field.default for name, field in fields.items()} | dict(values)

    def holds(option: Option) -> bool:
        value = values[option.name]
        if option.value == "twice":
            is_set = len(value or ()) > 1
        else:
            is_set = _is_given(value) if option.value is None else str(value) == option.value
        return is_set and not lacking(option.name)

    def lacking(name: str) -> list[Option]:
        for condition in fields[name].needs if name in fields else ():
            options = [option for option in _alternatives(condition) if option.name in values]
            if options and not any(map(holds, options)):
                return options
        return []

    return {name: options for name in fields if (options := lacking(name))}


def require_effect(
    classes: Iterable[type[Settings]], values: Mapping[str, Any], chosen: Collection[str]
) -> None:
    """Refuse the options in `chosen` that can have no effect with these values."""
    refused = {name: options for name, options in idle(classes, values).items() if name in chosen}
    # If one option is idle only because another is, the message is about that other.
    for needed in sorted(refused.values(), key=lambda options: any(each.name in refused for each in options)):
        names = join_messages(Option(name) for name in refused if refused[name] == needed)
        raise InputError(
            "Give ", join_messages(needed, " or "), " as well, or ", names, " would have no effect."
        )


def _with_options(docstring: str, fields: Mapping[str, Setting], parameters: Mapping[str, Any]) -> str:
    """Put an entry for each option that the function takes before the numpydoc section Returns."""
    start, heading, rest = docstring.partition("\n\nReturns\n")
    described = re.findall(r"^(\w+) : ", start, re.MULTILINE)
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    for name, field in fields.items():
        if heading and name not in described and (takes_any or name in parameters):
            start += f"\n{name} : {field.numpydoc_type}\n" + textwrap.indent(
                textwrap.fill(field.help, 84), "    "
            )
    return start + heading + rest


def _alternatives(condition: str) -> list[Option]:
    parts = [text.partition("=") for text in condition.split(" or ")]
    return [Option(name, value or None) for name, _, values in parts for value in values.split("|")]


def _is_given(value: Any) -> bool:
    """A loaded input, such as an array, has no truth value of its own."""
    return bool(value) if isinstance(value, str | Real | tuple | list | dict | None) else True


def _require_known(names: Iterable[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            remedy = f"Did you mean `{close[0]}`?" if close else f"The settings are {', '.join(known)}."
            raise InputError(f"Unknown setting {name}. {remedy}")


@functools.cache
def _validator(
    kind: Any, choices: tuple[str, ...], low: float | None, high: float | None
) -> Callable[[Any], Any]:
    from pydantic import BeforeValidator, Field, StrictBool, TypeAdapter

    text = Annotated[str, BeforeValidator(lambda value: None if value is None else str(value))]
    number: Any = Annotated[kind, Field(ge=low, le=high, allow_inf_nan=False)]
    hints: dict[type, Any] = {bool: StrictBool, str: text, tuple: tuple[text, ...]}
    hint: Any = Literal[choices] if choices else hints.get(kind, number)
    return TypeAdapter(hint).validate_python


@functools.cache
def _describe(settings: type) -> tuple[Setting, ...]:
    hints = typing.get_type_hints(settings, include_extras=True)
    described = []
    for field in dataclasses.fields(settings):
        hint = hints[field.name]
        optional = typing.get_origin(hint) in (types.UnionType, typing.Union)
        if optional:
            hint = typing.get_args(hint)[0]
        choices = typing.get_args(hint) if typing.get_origin(hint) is Literal else ()
        kind = str if choices else {File: Path, Any: object}.get(hint, typing.get_origin(hint) or hint)
        facts: dict[str, Any] = dict(
            field.metadata, label=field.metadata["label"] or field.name.replace("_", " ").capitalize()
        )
        group = next(each for each in settings.__mro__ if field.name in inspect.get_annotations(each))
        described.append(Setting(field.name, kind, choices, optional, field.default, **facts, group=group))
    return tuple(described)
