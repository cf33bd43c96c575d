"""Read subjects out of names: of files, of images and of columns.

A section is never taken for an animal, and neither is a row or column that sums the animals up.
"""

from __future__ import annotations

import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from itertools import chain, groupby
from pathlib import PurePath

import numpy as np
import pandas as pd

from napari_sdd.atlas.name_index import side_of_word
from napari_sdd.atlas.regions import Side, split_side
from napari_sdd.data.headings import (
    QUANTITY_WORDS,
    SECTION_WORDS,
    SUBJECT_WORDS,
    UNNAMED,
    is_bookkeeping,
    is_called,
    is_region_size,
    plain_heading,
    without_unit,
    words,
)
from napari_sdd.data.values.measure import rounding_step
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import InputError, Option, Question, ask, format_list, note
from napari_sdd.io.subjects import match_ids

# What `subject` may be, other than a column or a pattern.
COLUMNS, FILE, NOBODY = "columns", "file", "none"
PLACEHOLDER = "{id}"

SUMMARY_WORDS = {
    *("total", "grand", "sum", "all"),
    *("mean", "average", "avg", "median", "sd", "std", "stdev", "sem"),
}
_STATISTICS = {*SUMMARY_WORDS, "n", "se", "stderr", "cv", "ci", "min", "max", "p", "q", "fold", "ratio"}
_MOST_SUSPECTS, _TRIED_REGIONS = 20, 40

_MICROGRAPH = re.compile(r"(?i)\.(tiff?|czi|lif|nd2|vsi|ndpi|svs|oi[br]|lsm|png|jpe?g)\b")
_GROUP_WORDS = {"m", "s", "ctrl", "control", "wt", "ko", "hc", "sham", "veh", "vehicle", "saline"}
_NUMBER = r"(?<![mcuµμn]m)(?<!\^)(?<!m-)\d[a-zA-Z]?"  # as animals end, but not a unit such as mm3
_PART = re.compile(  # of an animal: a section, an image or a side
    r"(?i)(?<![^\W_])((s|sec|sect|section|slice|slide|scene|series|img|image|roi|tile|ch|z)[\W_]*\d+"
    r"|[lr]h?|left|right)(?![^\W_])"
)
# Each of these gives the animal, and the rest of the name.
_ANIMAL = re.compile(
    rf"(?i)((?:.*?[\W_])??(?:m|(?:{'|'.join(sorted(SUBJECT_WORDS))})(?:id)?)[\W_]?\d+)([\W_].*|)"
)
_GROUP_ANIMAL = re.compile(rf"(?i)((?:{'|'.join(sorted(_GROUP_WORDS))})[\W_]?\d+)([\W_]\d.*)")
_SECTION = re.compile(r"(?i)(.*?)(?:^|[\W_]+)((?:sec|sect|section|slice)[\W_]?\d.*)")
_SHORT_SECTION = re.compile(r"(?i)(.+?)[\W_]+(s\d.*)")
_NUMBERED_SECTION = re.compile(r"(?i)(.*?\d.*?)[\W_]+(s\d.*)")
_OF_IMAGES = (_ANIMAL, _SECTION, _NUMBERED_SECTION)


def is_keyword(said: str | None) -> bool:
    return said in (COLUMNS, FILE, NOBODY) or PLACEHOLDER in (said or "")


def _stem(path: str) -> str:
    """A file's name without its suffix, or the name of a workbook's sheet."""
    name = PurePath(path).name
    return (
        name.rpartition("#")[2] if re.search(r"\.\w{3,4}#", name) else re.sub(r"\.\w{3,5}(\.gz)?$", "", name)
    )


def file_side(path: str) -> Side | None:
    stem = _stem(path)
    return side_of_word(stem) or split_side(stem)[0]


def file_labels(paths: Sequence[str]) -> list[str]:
    """Name each file by what tells it from the others, but for its side: its name, or else its folder."""
    stems = ["" if side_of_word(_stem(path)) else split_side(_stem(path))[1] for path in paths]
    folders = [PurePath(path).parent.parts[::-1] for path in paths]
    if len(set(zip(stems, folders, strict=True))) > len(set(stems)):
        depth = next(
            n for n in range(max(map(len, folders))) if len({each[n : n + 1] for each in folders}) > 1
        )
        above = ["".join(each[depth : depth + 1]) for each in folders]
        counts = len(set(zip(stems, folders, strict=True))), len(set(above))
        return (
            above
            if len(set(stems)) == 1 or counts[1] >= counts[0] / 2 >= len(set(stems))
            else [f"{a} {s}" for a, s in zip(above, stems, strict=True)]
        )
    pieces = [re.split(r"(?=[\W_])", stem) for stem in stems]
    while len(set(stems)) > 1 and all(len(each) > 1 and each[-1] == pieces[0][-1] for each in pieces):
        pieces = [each[:-1] for each in pieces]
    return ["".join(each) for each in pieces]


def _split_animals(names: Sequence[str], pattern: re.Pattern[str]) -> list[str]:
    """Return each name's animal, if the pattern fits all and leaves only numbers to differ."""
    found = [match for match in map(pattern.fullmatch, names) if match]
    if len(found) < len(names) or len({re.sub(r"\d+", "0", match[2]) for match in found}) > 1:
        return []
    return [match[1] if re.search(r"\d", match[2]) else match[0] for match in found]


def _proven_animals(names: Sequence[str], patterns: Sequence[re.Pattern[str]]) -> list[str]:
    """Take the first pattern that leaves no animal in pieces (`s1_m1`) and joins none (`slice1_A1`)."""
    for pattern in patterns:
        animals = _split_animals(names, pattern)
        if not animals or _has_parts(animals):
            continue
        if pattern is _ANIMAL or len({_PART.sub("", name) for name in names}) == len(set(animals)):
            return animals
    return []


def _has_parts(names: Sequence[str]) -> bool:
    """Whether some numbered names differ only in a slide, a side or the like."""
    rests = [rest for name in set(names) if re.search(r"\d", rest := _PART.sub("", name))]
    return len(set(rests)) < len(rests)


def _by_pattern(names: Sequence[str], pattern: str) -> list[str | None]:
    expression = re.escape(pattern).replace(re.escape(PLACEHOLDER), "(.+)", 1).replace(r"\*", ".*")
    return [match[1] if (match := re.fullmatch(expression, name)) else None for name in names]


def _readings(names: Sequence[str]) -> dict[str, list[str]]:
    """Return the patterns that cut the names at a gap and so gather some of them, with their animals."""
    gaps, readings = re.findall(r"[_ .-]", names[0]), {}
    patterns = [PLACEHOLDER + "".join(f"{gap}*" for gap in gaps[-n:]) for n in range(1, len(gaps) + 1)]
    if _PART.match(names[0]):
        patterns += ["".join(f"*{gap}" for gap in gaps[:n]) + PLACEHOLDER for n in range(1, len(gaps) + 1)]
    for pattern in patterns:
        found = dict.fromkeys(_by_pattern(names, pattern))
        if None not in found and 1 < len(found) < len(names):
            readings[len(found), pattern[0]] = pattern, [name for name in found if name]
    return dict(readings.values())


def are_subjects_or_images(names: Sequence[str], known: Collection[str]) -> bool:
    """Whether the names prove that they tell no layers, markers or the like apart."""
    names = list(filter(None, names))
    if known and 2 * sum(map(bool, match_ids(names, list(known), are_files=True))) > len(names):
        return True
    if all(map(is_numbered, names)) and any(map(_is_of_group, names)):
        return True
    return all(
        _ANIMAL.fullmatch(name) or _SECTION.fullmatch(name) or _MICROGRAPH.search(name) for name in names
    )


def _is_of_group(name: str) -> bool:
    return is_numbered(name) and not (SUBJECT_WORDS | _GROUP_WORDS).isdisjoint(words(name))


def may_name_animals(names: Sequence[str], are_images: bool) -> bool:
    """Whether the names in a column of sections or images may hold their animals' too."""
    if animals := _proven_animals(names, _OF_IMAGES):
        return any(animals)
    return are_images or (any(map(str.isalpha, names[0])) and bool(_readings(names)))


def find_animals(
    source: str, names: list[str], heading: str, said: str | None, known: Collection[str], tool: str
) -> list[str] | Question:
    """Return the animal of each name, which is the name itself unless it is a section's.

    The names stand under the `heading`, or else are those of files. `said` is the user's `subject`, and
    `known` are the ids of their table of subjects.
    """
    if said == NOBODY:
        return [""] * len(names)
    if said and PLACEHOLDER in said:
        found = _by_pattern(names, said)
        if None in found:
            raise InputError(
                Option("subject", said),
                f" does not fit {names[found.index(None)]!r} in {source}. Write {PLACEHOLDER} for the animal "
                "and * for any other text.",
            )
        return _without_folder([name or "" for name in found])
    if said and (is_keyword(said) or said.isdigit() or plain_heading(said) == plain_heading(heading)):
        return names  # any other heading is of the table of subjects
    are_images = is_called(heading, SECTION_WORDS) or (heading and all(map(_MICROGRAPH.search, names)))
    proofs = [_SECTION, _SHORT_SECTION] if not heading and tool == "Nutil" else [_SECTION]
    if animals := _proven_animals(names, _OF_IMAGES if are_images else proofs):
        return animals if animals == names else _without_folder(animals)
    if are_images and all(listed := [_listed_start(name, known) for name in names]):
        return listed
    hints = [*_OF_IMAGES, _GROUP_ANIMAL, *([] if heading else [_SHORT_SECTION])]
    may_gather = any(0 < len(set(_split_animals(names, each))) < len(names) for each in hints)
    if len(names) == 1 or not (are_images or may_gather or _has_parts(names)):
        return names
    cases = {heading or FILE: f"If they are {len(names):,} subjects"}
    cases |= {key: f"If they are sections of {format_list(own, 4)}" for key, own in _readings(names).items()}
    cases[NOBODY] = "If they are sections of one brain"
    text = f"{source} does not show whether {format_list(names, 3)} are subjects or sections."
    return ask(text, "subject", cases)


def _listed_start(name: str, known: Collection[str]) -> str:
    """Return the longest id that a name begins with."""
    starts = [name[: gap.start()] for gap in re.finditer(r"[\W_]|$", name)]
    return next((start for start in reversed(starts) if start in known), "")


def _without_folder(names: list[str]) -> list[str]:
    """Images may be listed by their paths, and what is saved must hold none."""
    folder = re.match(r"(\w:)?[\\/](.*[\\/])?", os.path.commonprefix(names))  # noqa: RUF071
    return [name.removeprefix(folder[0]) for name in names] if folder else names


def split_headings(
    columns: Sequence[str], settings: ValueSettings, known: Collection[str], are_subjects: bool
) -> dict[str, tuple[str, str]]:
    """Return the subject and the measure of each heading that has a subject, as `m1` and `m1 count` do.

    Something must say that columns are subjects: `are_subjects`, the user, their ids, or names such as `WT1`.
    """
    asked = {plain_heading(name).strip("*") for name in settings.value}
    are_subjects |= settings.subject == COLUMNS or PLACEHOLDER in (settings.subject or "")
    if asked & set(map(plain_heading, columns)) and not are_subjects:
        return {}
    split = {column: _split_heading(column, known) for column in columns}
    numbered = {column: own for column, own in split.items() if is_numbered(own[0])}
    # A table of subjects may list them by their whole headings.
    ids = {name: name for name in known} | {split[each][0]: each for each in columns if each in known}
    if listed := {column: (ids[name], measure) for column, (name, measure) in split.items() if name in ids}:
        measures = {measure for _, measure in listed.values()} - {""}
        return {column: own for column, own in numbered.items() if own[1] in measures} | listed
    is_named = any(_is_of_group(name) for name, _ in numbered.values())
    is_asked = any(
        asked & {plain_heading(measure), without_unit(measure)} for _, measure in numbered.values()
    )
    if not (are_subjects or (len(numbered) > 1 and (is_named or is_asked or settings.by))):
        return {}
    measures = {measure for _, measure in numbered.values()}
    groups = {group_of(name) for name, _ in numbered.values()}
    return {
        column: (name, measure)
        for column, (name, measure) in split.items()
        if column in numbered
        or name in groups
        or (are_subjects and _is_subject(column, name) and (measure in measures or not numbered))
    }


def refuse_repeats(source: str, subjects: dict[str, tuple[str, str]], known: Collection[str]) -> None:
    """A second column `A1` is read as `A1.1`, and must not pass for another animal.

    Only where most headings repeat and have no number, as in `WT, WT, KO, KO`, are they groups.
    """
    stems = Counter(name if name in known else re.sub(r"\.\d+$", "", name) for name in subjects)
    repeated = [stem for stem, count in stems.items() if count > 1 and stem in subjects]
    are_groups = 2 * len(repeated) >= len(stems)
    if animals := [stem for stem in repeated if not are_groups or is_numbered(subjects[stem][0])]:
        raise InputError(
            f"{source} has several columns for {format_list(animals)}. Keep one for each subject, or give "
            "each subject a heading of its own."
        )


def ask_about_strays(source: str, names: Sequence[str]) -> list[Question]:
    """A heading without a number, among numbered subjects, may be a statistic that nothing proves."""
    numbered = [name for name in names if re.search(r"\d", name)]
    groups = set(map(group_of, numbered))
    strays = [name for name in names if name not in numbered and name not in groups]
    if not 0 < 3 * len(strays) <= len(numbered):
        return []
    text = (
        f"{source} has {format_list(strays)} beside {format_list(numbered, 3)}, and does not show whether "
        "all are subjects. Delete the columns that are not, or list the subjects in a table for "
    )
    return [ask(text, "subjects")]


def _split_heading(column: str, known: Collection[str]) -> tuple[str, str]:
    """Cut a heading into its subject and its measure, which may stand in either order."""
    gaps = [gap for gap in re.finditer(r"[\s_:|.-]+", column) if gap.start() and gap.end() < len(column)]
    forward = [(column[: gap.start()], column[gap.end() :]) for gap in reversed(gaps)]
    either = forward + [(end, start) for start, end in reversed(forward)]
    named = [cut for cut in either if _names_measure(cut[1]) and not _names_measure(cut[0])]
    listed = [cut for cut in either if cut[0] in known and column not in known]
    numbered = [
        cut for cut in named + forward if is_numbered(cut[0]) and not re.search(rf"{_NUMBER}\b", cut[1])
    ]
    plain = [cut for cut in named if _names_measure(words(cut[1])[0])]
    return next(iter(listed + numbered + plain), (column, ""))


def _names_measure(text: str) -> bool:
    return not QUANTITY_WORDS.isdisjoint(words(text))


def is_numbered(name: str) -> bool:
    return bool(re.search(f"{_NUMBER}$", name))


def _is_subject(column: str, name: str) -> bool:
    is_other = is_bookkeeping(column) or is_region_size(column)
    return not (is_other or column == UNNAMED or SUMMARY_WORDS.intersection(words(name)))


def group_of(name: str) -> str:
    """Read `saline_3` as an animal of the group `saline`."""
    return re.sub(r"( \S*?|[\W_]*)\d+[a-zA-Z]?$", "", name)


def without_summaries(source: str, rows: pd.DataFrame, known: Collection[str]) -> pd.DataFrame:
    """Take a row per number. `known` are the ids in the user's table of subjects."""
    names = rows["subject"].cat.categories.tolist()
    found = _called_summaries(names)
    found += _proven_summaries(rows, [name for name in names if name not in found], known)
    if not 0 < len(found) < len(names):
        return rows
    note(f"{source}: set aside, since they sum up the subjects: {format_list(found)}.")
    return rows[~rows["subject"].isin(found)]


def _called_summaries(names: Collection[str]) -> list[str]:
    """`Total` and `Mean` say what they are. `n` or `mean ctl` do so only beside numbered subjects."""
    plain = {name: set(words(name.replace(".", ""))) for name in names if not re.search(r"\d", name)}
    are_numbered = len(names) - len(plain) > 1
    return [
        name
        for name, said in plain.items()
        if said and (said <= SUMMARY_WORDS or (are_numbered and said & _STATISTICS))
    ]


def _proven_summaries(rows: pd.DataFrame, names: list[str], known: Collection[str]) -> list[str]:
    """Return the names, in any language, whose numbers are a statistic of other subjects' in each region.

    One of a numbered series is not suspected, nor one that the user lists as a subject.
    """
    shapes = [re.sub(r"\d+", "0", name) for name in names]
    alike = Counter(shapes)
    suspects = [name for name, shape in zip(names, shapes, strict=True) if alike[shape] < 3]
    suspects = [name for name in suspects if name not in known][-_MOST_SUSPECTS:]
    if len(names) < 3 or not suspects:
        return []
    tried = rows[rows["region"].cat.codes < _TRIED_REGIONS]
    keys = ["subject", "measure", "side", "region"]
    table = tried.groupby(keys, observed=True)["value"].mean().unstack(keys[1:]).reindex(names)
    found: list[str] = []
    for name in suspects:
        own = table.loc[name].dropna()
        pools = (table.loc[pool, own.index].dropna(axis=1) for pool in _pools(names, name, found))
        if any(_is_statistic(own[pool.columns].to_numpy(), pool.to_numpy()) for pool in pools):
            found.append(name)
    return found


def _pools(names: list[str], name: str, summaries: list[str]) -> list[list[str]]:
    """Return those whom a name may sum up: all others, those before it, or one group of them."""
    others = [each for each in names if each != name and each not in summaries]
    before = groupby(names[: names.index(name)], summaries.__contains__)
    runs = [list(run) for is_summary, run in before if not is_summary]
    groups = defaultdict(list)
    for each in filter(is_numbered, others):
        groups[group_of(each)].append(each)
    pools = [others, [*chain(*runs)], [*chain(*groups.values())], *runs, *groups.values()]
    return [pool for pool in pools if len(pool) > 1]


def _is_statistic(numbers: np.ndarray, pool: np.ndarray) -> bool:
    """Subjects that differ only by a factor or an offset are made of each other, and so prove nothing."""
    if len(numbers) < 3 or not (np.isfinite(pool).all() and np.isfinite(numbers).all()):
        return False
    if np.linalg.matrix_rank(pool - pool.mean(axis=1, keepdims=True)) < 2:
        return False
    step = rounding_step(numbers) or 1e-6
    spread = pool.std(axis=0, ddof=1)
    # An ordinary subject may match the mean within its rounding where the subjects hardly differ.
    if (spread > 3 * step).sum() < 3:
        return False
    statistics = [pool.mean(axis=0), pool.sum(axis=0), np.median(pool, axis=0)]
    statistics += [spread, spread / np.sqrt(len(pool)), pool.std(axis=0)]
    return any(np.allclose(numbers, each, rtol=1e-6, atol=0.51 * step) for each in statistics)
