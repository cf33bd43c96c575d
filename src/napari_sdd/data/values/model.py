"""Values per region: the numbers of a table, the regions that they belong to, and whose they are."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from napari_sdd.atlas.atlas import Atlas, Parcellation
from napari_sdd.atlas.name_index import MatchReport
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.data.headings import (
    UNNAMED,
    find_name,
    is_p_value,
    is_volume,
    no_column,
    plain_heading,
    without_unit,
)
from napari_sdd.data.subjects import Subjects, code_question, open_codes, without_codes
from napari_sdd.data.values.arithmetic import Arithmetic, Divisor
from napari_sdd.data.values.measure import Measure, Nesting, Quantity, ratio
from napari_sdd.data.values.settings import READING, ValueSettings
from napari_sdd.feedback import (
    AmbiguousInputError,
    InputError,
    Message,
    Option,
    Question,
    ask,
    collecting,
    format_list,
    pluralise,
    warn,
)
from napari_sdd.origins import Origin, Sourced, with_source

_CONDITION = re.compile(r"(.+?)\s*(<=|>=|==|<|>|=)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq}
_ATLAS_VOLUME, _REGIONS_TOTAL = "atlas-volume", "regions-total"
NO_ATLAS = "the table's own list"  # the name of regions that come from no atlas


@dataclass(frozen=True, eq=False, repr=False)
class Values(Sourced):
    """Numbers per region, for one subject or many. Make them with `read_values`."""

    name: str
    atlas: Parcellation
    measures: Mapping[str, Measure]  # every column of numbers
    subjects: Subjects
    owners: np.ndarray  # the subject of each row of a measure; a subject has several if it has sections
    settings: ValueSettings = field(default_factory=ValueSettings)
    report: MatchReport = field(default_factory=MatchReport)
    aliases: Mapping[str, Measure] = field(default_factory=dict)  # single columns of left and right pairs
    # The columns that tell one subject's rows apart, and whether each is a known repeat, as a visit is.
    conditions: Mapping[str, bool] = field(default_factory=dict)
    covered: Measure | None = None  # the share of each region that an image measured
    _quantities: dict[str, Quantity] = field(default_factory=dict, init=False)

    @classmethod
    def of_places(
        cls,
        atlas: Atlas | Parcellation,
        numbers: Mapping[str, np.ndarray],
        places: Sequence[tuple[RegionSide, ...]],
        *,
        passes: np.ndarray | None = None,
        test: str = "significant",
        subjects: Sequence[str] = ("",),
        **facts: Any,
    ) -> Self:
        """Take numbers whose places are known, as means unless `facts` of a `Measure` say otherwise."""
        atlas = atlas if isinstance(atlas, Parcellation) else atlas.parcellation
        nesting, name = Nesting(atlas, places), format_list(numbers)
        regions = tuple(
            f"{own[0].side or ''} {atlas.stem(own[0].region)}".strip() if own else "" for own in places
        )
        settings = ValueSettings(value=tuple(numbers), mark=None if passes is None else test)
        columns = {**numbers} if passes is None else {**numbers, test: passes}
        facts = {"combine": "mean", "parents": "inclusive", **facts}
        measures = {
            key: Measure(key, regions, nesting, np.array(column, float, ndmin=2), **facts)
            for key, column in columns.items()
        }
        people = Subjects.named(name, subjects)
        return cls(name, atlas, measures, people, np.arange(len(subjects)), settings)

    @classmethod
    def of_parts(
        cls,
        atlas: Atlas,
        name: str,
        sums: np.ndarray,
        counts: np.ndarray | None = None,
        subjects: Sequence[str] = ("",),
        coverage: np.ndarray | None = None,
    ) -> Self:
        """Take a sum for each surveyed part: an amount or, with the `counts` of its samples, a mean.

        `coverage` is the share of each part's voxels that was measured.
        """
        parts = list(map(RegionSide, atlas.survey.labels.tolist(), atlas.sides))
        number = {place: index for index, place in enumerate(dict.fromkeys(parts))}
        owners = [number[place] for place in parts]

        def gathered(numbers: np.ndarray) -> np.ndarray:
            return np.array([np.bincount(owners, row) for row in np.atleast_2d(numbers)])

        places, totals = [(place,) for place in number], gathered(sums)
        facts: dict[str, Any] = {"combine": "sum"}
        if counts is not None:
            facts = {"weights": gathered(counts)}
            totals = ratio(totals, facts["weights"])
        values = cls.of_places(atlas, {name: totals}, places, subjects=subjects, parents="own", **facts)
        if coverage is None:
            return values
        shares = gathered(coverage * atlas.survey.voxels) / gathered(atlas.survey.voxels)
        measure = replace(values.measures[name], numbers=shares, combine="mean", weights=None)
        return replace(values, covered=measure)

    def __repr__(self) -> str:
        subjects = pluralise(len(self.subjects), "subject")
        return f"<Values {self.name}: {format_list(self.measures, 5)}; {subjects}>"

    def summary(self) -> str:
        """Say how the names were matched. A list of all regions has many without voxels, as it may."""
        if not self.report.rows:
            return f"{self.name}: {format_list(self.measures, 5)}, per region of {self.atlas.name}."
        rows = [row for row in self.report.rows if not (row.meant and not row.places)]
        empty = len(self.report.rows) - len(rows)
        more = f" Regions without voxels: {empty:,} more." if empty else ""
        return f"{self.name}: {MatchReport(tuple(rows)).summary('names')}{more}"

    def choose(self, **settings: Any) -> Values:
        """Return the same numbers with another `value`, `by`, `per` and so on."""
        wanted = ValueSettings.from_dict(self.settings.to_dict() | settings)
        for name in READING:
            if getattr(wanted, name) != getattr(self.settings, name):
                raise InputError("To change ", Option(name), f", read {self.name} again.")
        if wanted == self.settings:
            return self
        origin = self.source.origin
        options = {**origin.options, **Origin.of("", {}, **settings).options}
        options = {name: value for name, value in options.items() if settings.get(name, value) is not None}
        return with_source(replace(self, settings=wanted), origin=replace(origin, options=options))

    @property
    def findings(self) -> list[str]:
        """The measures that someone may want to see: not ids, colours or constants."""
        return [name for name, measure in self.measures.items() if measure.is_finding] or list(self.measures)

    @property
    def chosen(self) -> tuple[str, ...]:
        """The names of the values to show or to test."""
        settings = self.settings
        if wanted := settings.value:
            # A heading may hold the comma that sets names apart.
            whole = [name for name in self.measures if name.replace(", ", ",") == ",".join(wanted)]
            names = [
                part.strip() for name in wanted for part in ([name] if self._find(name) else name.split(","))
            ]
            # In `* count`, the * stands for the subjects.
            return tuple(whole[:1] or dict.fromkeys(name.strip("* ") for name in names))
        test = settings.mark or settings.mask
        used = [self._find(settings.per or "")]
        if test and "*" not in test:
            used.append(self._condition(test)[0])
        left = [self.measures[name] for name in self.findings if self.measures[name] not in used]
        counts = [measure for measure in left if not measure.is_size]
        if len(counts) == 1 and counts[0].rule != "mean" and counts[0].is_countable:
            return (counts[0].name,)
        names = [measure.name for measure in left] or self.findings
        if len(names) == 1:
            return (names[0],)
        said = f"There are several columns to show in {self.name}: {format_list(names, 40)}."
        text = Message(said, " Choose with ", Option("value"), ".")
        if len(self.subjects) == 1 and len({self.measures[name].is_whole for name in names}) == 1:
            text = Message(text, " If each is a subject, set ", Option("subject", "columns"), ".")
        raise AmbiguousInputError(Question(text, "value", tuple(names)))

    def _find(self, name: str) -> Measure | None:
        """A name may leave out a unit in brackets."""
        known = {**self.aliases, **self.measures}
        alike = [key for key in known if without_unit(key) == plain_heading(name)]
        return known.get(find_name(known, name) or (alike[0] if len(alike) == 1 else ""))

    def _without_codes(self, measure: Measure, is_value: bool = False) -> Measure:
        if not (self.settings.missing and measure.source) or measure.classes:
            return measure
        return replace(measure, numbers=without_codes(measure.numbers, self.settings.missing, is_value))

    def _measure(self, name: str, option: str = "value") -> Measure:
        measure = self._find(name)
        if not measure and option == "value" and self.findings == [UNNAMED]:
            measure = replace(self.measures[UNNAMED], name=name)
        if not measure:
            choices = [key for key, each in self.measures.items() if key in self.findings or each.classes]
            text = f"{self.name} has no column of numbers called {name!r}. Choose from "
            raise no_column(option, f"{text}{format_list(choices, 40)}.", choices)
        for word, fault in measure.faults.items():
            if word not in self.settings.missing:
                raise InputError(fault)
        if measure.classes and (option != "value" or self.settings.per):
            idle = Option(option if option != "value" else "per")
            raise InputError(f"{measure.name} in {self.name} holds words. Leave out ", idle, ".")
        measure = self._without_codes(measure, is_value=option == "value")
        if not len(measure.known):
            raise InputError(f"{self.name} has no number for any region in {name}. Choose another column.")
        return measure

    def _arithmetic(self, measure: Measure, settings: ValueSettings) -> Arithmetic:
        others = [self._without_codes(each) for key, each in self.measures.items() if key != measure.name]
        per = self._divisor(measure, settings.per) if settings.per else None
        return Arithmetic(self.name, measure, others, self.subjects.ids, self.owners, settings, per)

    def questions(self, besides: Sequence[Question] = ()) -> list[Question]:
        """Return all that is open about the chosen values, also what only merging regions would need."""
        questions: list[Question] = []
        try:
            for name in self.chosen:
                questions += self._questions(name, self._arithmetic(self._measure(name), self.settings))
        except AmbiguousInputError as error:
            questions = list(error.questions)
        return [each for each in questions if all(each.option != other.option for other in besides)]

    def _questions(self, name: str, arithmetic: Arithmetic) -> Iterator[Question]:
        settings = self.settings
        yield from arithmetic.questions()
        if test := settings.mark or settings.mask:
            yield from arithmetic.code_questions(self._condition(test.replace("*", name))[0])
        if isinstance(arithmetic.per, tuple) and (codes := open_codes(arithmetic.per[1], settings.missing)):
            column, numbers = arithmetic.per
            place = f"{self.subjects.source}: {column} of {self.subjects.ids[np.argmax(numbers == codes[0])]}"
            yield code_question(place, codes, settings.missing)

    def quantity(self, name: str | None = None) -> Quantity:
        """Return a value per subject and region, with the sections pooled and `per` applied."""
        name = name or self.chosen[0]
        if name in self._quantities:
            return self._quantities[name]
        arithmetic = self._arithmetic(self._measure(name), self.settings)
        questions = list(self._questions(name, arithmetic))
        if any(each.option != "combine" or arithmetic.needs_rule for each in questions):
            raise AmbiguousInputError(*questions, *(self.questions() if self.settings.value else []))
        with collecting() as notes:
            quantity = arithmetic.quantity(name)
            if (self.settings.per or "").casefold() == "total" and arithmetic.per != "total":
                warn(
                    f"{self.name}: {name} was divided by the column {self.settings.per}. For the sum of each "
                    "subject's regions, set ",
                    Option("per", _REGIONS_TOTAL),
                    ".",
                )
        return self._quantities.setdefault(name, replace(quantity, notes=notes))

    def _divisor(self, measure: Measure, per: str) -> Divisor:
        size, heading = self._find(per), find_name(self.subjects.numbers, per)
        if per == _REGIONS_TOTAL or (per.casefold() == "total" and not heading and size in (None, measure)):
            return self._total(measure)
        if heading and not (size and size.is_finding):
            return heading, without_codes(self.subjects.numbers[heading], self.settings.missing)
        if per.casefold() == "volume" and (not size or size.name == measure.name):
            own = [name for name in self.measures if is_volume(name) and name != measure.name]
            own = [name for name in own if "mm" in name.lower()] or own
            if len(own) > 1:
                text = f"{self.name} has several volumes: {format_list(own)}. "
                text += f"Name one, or {_ATLAS_VOLUME}, with "
                raise AmbiguousInputError(ask(text, "per", (*own, _ATLAS_VOLUME)))
            per = own[0] if own else _ATLAS_VOLUME
        is_area = per.casefold() == "area" and not size and self.atlas.on_surface
        if per != _ATLAS_VOLUME and not is_area:
            return self._measure(per, "per")
        if not self.atlas.unit:
            cause = f"{self.atlas.name} has only centres, and so"
            if self.atlas.name == NO_ATLAS:
                cause = "Without an atlas there are"
            raise InputError(f"{cause} no volumes. Set ", Option("per"), " to a column.")
        return "volume"

    def _total(self, measure: Measure) -> Divisor:
        """Only parts that add up, and that are known not to hold each other, have a total."""
        if (measure.known < 0).any() or (self.settings.combine or measure.rule) == "mean":
            raise InputError(
                f"{measure.name} in {self.name} does not add up over regions, so it has no total. Leave out ",
                Option("per"),
                ". If it is an amount, as a count is, set ",
                Option("combine", "sum"),
                ".",
            )
        if self.atlas.name == NO_ATLAS and self.settings.parents != "own":
            text = (
                f"Without an atlas, nothing shows whether some regions of {self.name} hold others, which the "
                "total would count twice. Give the atlas."
            )
            raise AmbiguousInputError(ask(text, "parents", {"own": "If none holds another's numbers"}))
        return "total"

    def _condition(self, test: str) -> tuple[Measure, str, float]:
        option = "mark" if self.settings.mark else "mask"
        if not self._find(test) and (parts := _CONDITION.fullmatch(test.strip())):
            return self._measure(parts[1], option), parts[2].replace("==", "="), float(parts[3])
        measure = self._measure(test, option)
        if measure.is_flag:
            return measure, "", 1
        if is_p_value(measure.name) and measure.known.max() <= 1:
            return measure, "<", 0.05
        raise InputError(
            f"{measure.name} in {self.name} holds neither 0 and 1 nor p-values. Give a condition, as in ",
            Option(option, f"{measure.name}>2"),
            ".",
        )

    def test(self, name: str) -> Quantity | None:
        """Return 1 where a region passes `mark` or `mask` and 0 where it fails, titled with the test."""
        if not (test := self.settings.mark or self.settings.mask):
            return None
        measure, relation, limit = self._condition(test.replace("*", name))
        passes = _RELATIONS[relation or "="](measure.numbers, limit)
        passes = np.where(np.isnan(measure.numbers), np.nan, passes)
        title = f"{measure.name} {relation} {limit:g}" if relation else measure.name
        flags = replace(measure, numbers=passes, source="", absent=None)
        return self._arithmetic(flags, ValueSettings(combine="mean", parents="inclusive")).quantity(title)

    def coverage(self) -> Quantity | None:
        """Return the share of each region that was measured, if these values come from an image."""
        return self._arithmetic(self.covered, ValueSettings()).quantity("coverage") if self.covered else None

    def groups(self) -> dict[str, np.ndarray]:
        """Return the subjects of each panel, in the table's order unless the groups are numbers."""
        subjects, by = self.subjects.without(self.settings.missing), self.settings.by
        column = find_name(subjects.columns, by) if by else None
        if by and not column:
            text = f"the subjects of {self.name} have no column {by!r}. Choose from "
            text += f"{format_list(subjects.columns, 20)}, or add a table of them with "
            raise no_column("by", Message(text, Option("subjects"), "."), subjects.columns)
        if unexplained := [
            each for each, is_known in self.conditions.items() if not is_known and each != column
        ]:
            text = Message(
                f"{self.name} has several rows for a subject, which differ in {unexplained[0]}. To average "
                "them like subjects, set ",
                Option("subject", unexplained[0]),
                ".",
            )
            raise AmbiguousInputError(ask(text, "by", {unexplained[0]: "For a panel of each"}))
        if not column:
            return {"": np.arange(len(subjects))}
        cells = subjects.columns[column]
        if not any(cells):
            raise InputError(
                f"No subject of {self.name} has a {column}. Set ", Option("by"), " to another column."
            )
        if blank := [name for name, cell in zip(subjects.ids, cells, strict=True) if not cell]:
            warn(f"{self.name}: left out, since they have no {column}: {format_list(blank)}.")
        names = subjects.values(column) if column in subjects.numbers else dict.fromkeys(filter(None, cells))
        return {name: np.flatnonzero(subjects.having(column, name)) for name in names}

    def table(self, value: str | None = None) -> pd.DataFrame:
        """Return a row per subject and a column per matched region. A parent holds its children."""
        quantity = self.quantity(value)
        frame = pd.DataFrame(quantity.numbers, list(self.subjects.ids), list(quantity.regions))
        if quantity.classes:
            frame = frame.map(dict(enumerate(quantity.classes)).get)
        return frame.loc[:, quantity.nesting.placed].rename_axis(index="subject", columns="region")
