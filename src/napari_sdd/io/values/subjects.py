"""Read subjects out of names: of files, of images and of columns. A section is never taken for an animal."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from pathlib import PurePath

from napari_sdd.atlas.name_index import side_of_word
from napari_sdd.atlas.regions import Side, split_side
from napari_sdd.data.headings import (
    QUANTITY_WORDS,
    SUBJECT_WORDS,
    UNNAMED,
    is_bookkeeping,
    is_region_size,
    plain_heading,
    without_unit,
    words,
)
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import InputError, Message, Option, Question, format_list, join_messages
from napari_sdd.io.subjects import match_ids

SUMMARY_WORDS = {
    *("total", "grand", "sum", "all"),
    *("mean", "average", "avg", "median", "sd", "std", "stdev", "sem"),
}
_STATISTICS = {*SUMMARY_WORDS, "n", "se", "stderr", "cv", "ci", "min", "max", "p", "q", "fold", "ratio"}
# What `subject` may be, other than a column or a pattern.
COLUMNS, FILE, NOBODY = "columns", "file", "none"
PLACEHOLDER = "{id}"

MICROGRAPH = re.compile(r"(?i)\.(tiff?|czi|lif|nd2|vsi|ndpi|svs|oi[br]|lsm|png|jpe?g)\b")
_GROUP_WORDS = {"m", "s", "ctrl", "control", "wt", "ko", "hc", "sham", "veh", "vehicle", "saline"}
_NUMBER = r"(?<![mcuµμn]m)(?<!\^)(?<!m-)\d[a-zA-Z]?"  # as animals end, but not a unit such as mm3
# Each gives the animal, and the rest of the name.
_SECTION = re.compile(r"(?i)(.*?)(?:^|[\W_]+)((?:sec|sect|section|slice)[\W_]?\d.*)")
_SHORT_SECTION = re.compile(r"(?i)(.+?)[\W_]+(s\d.*)")
_NUMBERED_SECTION = re.compile(r"(?i)(.*?\d.*?)[\W_]+(s\d.*)")
_GROUP_ANIMAL = re.compile(rf"(?i)((?:{'|'.join(sorted(_GROUP_WORDS))})[\W_]?\d+)([\W_]\d.*)")
_PART = re.compile(  # of an animal: a section, an image or a side
    r"(?i)(?<![^\W_])((s|sec|sect|section|slice|slide|scene|series|img|image|roi|tile|ch|z)[\W_]*\d+"
    r"|[lr]h?|left|right)(?![^\W_])"
)
_ANIMAL = re.compile(
    rf"(?i)((?:.*?[\W_])??(?:m|(?:{'|'.join(sorted(SUBJECT_WORDS))})(?:id)?)[\W_]?\d+)([\W_].*|)"
)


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


def _split_animals(names: Sequence[str], *patterns: re.Pattern[str]) -> list[str] | None:
    """Return each name's animal by the first pattern that fits all, and leaves only numbers to differ."""
    for pattern in patterns:
        found = [match for match in map(pattern.fullmatch, names) if match]
        if len(found) == len(names) and len({re.sub(r"\d+", "0", match[2]) for match in found}) == 1:
            return [match[1] if re.search(r"\d", match[2]) else match[0] for match in found]
    return None


def _proven_animals(names: Sequence[str], *patterns: re.Pattern[str]) -> list[str] | None:
    """Like `_split_animals`, unless that leaves an animal in pieces (`s1_m1`) or joins some (`slice1_m1`)."""
    if not (animals := _split_animals(names, *patterns)):
        return None
    if animals != list(names):  # as `m1_slide2` is left of `m1_slide2_s3`
        animals = _split_animals(animals, _ANIMAL) or animals
    are_joined = len({_PART.sub("", name) for name in names}) > len(set(animals))
    are_stated = all(_ANIMAL.fullmatch(animal) or _is_of_group(animal) for animal in animals)
    return None if _has_parts(animals) or (are_joined and not are_stated) else animals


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
    if all(map(_is_numbered, names)) and any(map(_is_of_group, names)):
        return True
    return all(
        _ANIMAL.fullmatch(name) or _SECTION.fullmatch(name) or MICROGRAPH.search(name) for name in names
    )


def _is_of_group(name: str) -> bool:
    return _is_numbered(name) and not (SUBJECT_WORDS | _GROUP_WORDS).isdisjoint(words(name))


def may_name_animals(names: Sequence[str], are_images: bool) -> bool:
    """Whether the names in a column of sections or images may hold their animals' too."""
    if (animals := _proven_animals(names, _SECTION, _NUMBERED_SECTION, _ANIMAL)) is not None:
        return any(animals)
    return are_images or (any(map(str.isalpha, names[0])) and bool(_readings(names)))


def find_animals(
    source: str,
    names: Sequence[str],
    column: str,
    said: str | None,
    known: Collection[str],
    are_images: bool,
    are_sections: bool,
) -> list[str] | Question:
    """Return the animal of each name, which is the name itself unless it is a section's.

    `said` is the user's `subject`, and `known` are the ids of their table of subjects. Names are those of
    subjects unless they read as sections. Those of images may be either, and a tool may prove them sections.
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
        return [name or "" for name in found]
    if said:
        return list(names)
    proofs = [_SECTION, *([_SHORT_SECTION] if are_sections else [])]
    if animals := _proven_animals(names, *proofs, *([_NUMBERED_SECTION, _ANIMAL] if are_images else [])):
        return animals
    if are_images:
        starts = [[name[: gap.start()] for gap in re.finditer(r"[\W_]|$", name)] for name in names]
        listed = [next((start for start in reversed(each) if start in known), "") for each in starts]
        if all(listed):
            return listed
    hints = [_SECTION, _NUMBERED_SECTION, _ANIMAL, _GROUP_ANIMAL]
    likely = _split_animals(names, *hints, *([_SHORT_SECTION] if column == FILE else []))
    if len(names) == 1 or not (are_images or _has_parts(names) or len(set(likely or names)) < len(names)):
        return list(names)
    readings = {column: f"{len(names):,} subjects"}
    readings |= {key: f"sections of {format_list(each, 4)}" for key, each in _readings(names).items()}
    readings[NOBODY] = "sections of one brain"
    options = (Message(Option("subject", key), f" for {reading}") for key, reading in readings.items())
    text = Message(
        f"{source} does not show whether {format_list(names, 3)} are subjects or sections. Set ",
        join_messages(options, "; or "),
        ".",
    )
    return Question(text, "subject", tuple(readings))


def summaries(names: Collection[str]) -> list[str]:
    """Return the names that sum up the subjects. `n` or `mean ctl` do so only beside numbered subjects."""
    plain = {name: set(words(name.replace(".", ""))) for name in names if not re.search(r"\d", name)}
    are_numbered = len(names) - len(plain) > 1
    return [
        name
        for name, said in plain.items()
        if said and (said <= SUMMARY_WORDS or (are_numbered and said & _STATISTICS))
    ]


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
    numbered = {column: own for column, own in split.items() if _is_numbered(own[0])}
    # A table of subjects may list them by their whole headings.
    whole = {split[column][0]: column for column in columns if column in known}
    if listed := {
        c: (whole.get(name, name), m) for c, (name, m) in split.items() if name in whole or name in known
    }:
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


def _split_heading(column: str, known: Collection[str]) -> tuple[str, str]:
    """Cut a heading into its subject and its measure, which may stand in either order."""
    gaps = [gap for gap in re.finditer(r"[\s_:|.-]+", column) if gap.start() and gap.end() < len(column)]
    forward = [(column[: gap.start()], column[gap.end() :]) for gap in reversed(gaps)]
    either = forward + [(end, start) for start, end in reversed(forward)]
    named = [cut for cut in either if _names_measure(cut[1]) and not _names_measure(cut[0])]
    listed = [cut for cut in either if cut[0] in known and column not in known]
    numbered = [
        cut for cut in named + forward if _is_numbered(cut[0]) and not re.search(rf"{_NUMBER}\b", cut[1])
    ]
    plain = [cut for cut in named if _names_measure(words(cut[1])[0])]
    return next(iter(listed + numbered + plain), (column, ""))


def _names_measure(text: str) -> bool:
    return not QUANTITY_WORDS.isdisjoint(words(text))


def _is_numbered(name: str) -> bool:
    return bool(re.search(f"{_NUMBER}$", name))


def _is_subject(column: str, name: str) -> bool:
    is_other = is_bookkeeping(column) or is_region_size(column)
    return not (is_other or column == UNNAMED or SUMMARY_WORDS.intersection(words(name)))


def group_of(name: str) -> str:
    """Read `saline_3` as an animal of the group `saline`."""
    return re.sub(r"( \S*?|[\W_]*)\d+[a-zA-Z]?$", "", name)
