"""The words of anatomy, and short labels made from long names."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

# These can go from a label, as long as it stays apart from the others.
FILLERS = frozenset(
    ["of", "the", "and", "in", "to", "with", "division", "part", "pars", "region", "level", "associated"]
)
_UNSPELT = frozenset({"ctx", "proper", "hemisphere", "and", "cifti", "structure"})
_SPELT_WORD = re.compile(r"[^\W_]+|['+]")
_SPACE_BY_LETTER = re.compile(r" (?:(?<!\d )|(?!\d))")
_SYNONYMS = {
    # The ENIGMA consortium's short names for FreeSurfer's subcortex.
    "accumb": "accumbens",
    "amyg": "amygdala",
    "caud": "caudate",
    "hippo": "hippocampus",
    "latvent": "lateralventricle",
    "pal": "pallidum",
    "put": "putamen",
    "thal": "thalamus",
    "accumbensarea": "accumbens",
    "nucleusaccumbens": "accumbens",
    "caudatenucleus": "caudate",
    "globuspallidus": "pallidum",
    "thalamusproper": "thalamus",
}

_PARTS = re.compile(
    r"\d+|(part|layer|sub|div)\d*|wm|shell|core|head|body|tail|pole|ipsi|contra|[lr]h?|left|right"
)

_PRINTABLE = 13  # letters that need no shortening
_LONG_WORD = 8
_MOST_LETTERS = 20
# A word that this share of the names have tells none apart.
_COMMON = 0.55
_FIRST_WORD = re.compile(r"^[^_.-]+[_.-](?=[A-Za-z])")
_LAST_WORD = re.compile(r"(?<=\w)[_.-][A-Za-z]+$")
_WORD = re.compile(r"[^\s_,;()]+")


def _stems(text: str) -> dict[str, str]:
    """`ant|erior` is cut at the bar, and `cortex=ctx` replaced."""
    return {
        word.partition("=")[0].replace("|", ""): word.partition("|")[0].rpartition("=")[2]
        for word in text.split()
    }


_DIRECTIONS = _stems(
    """ant|erior post|erior sup|erior inf|erior med|ial lat|eral dors|al vent|ral rost|ral caud|al mid|dle
    cent|ral
    interm|ediate superf|icial deep deeper=deep int|ernal ext|ernal asc|ending desc|ending transv|erse upper
    lower dorsolateral=dl dorsomedial=dm ventrolateral=vl ventromedial=vm centrolateral=cl
    centromedial=cm anterolateral=al anteromedial=am posterolateral=pl posteromedial=pm anterodorsal=ad
    anteroventral=av posterodorsal=pd posteroventral=pv"""
)
_SHORT = _DIRECTIONS | _stems(
    """front|al temp|oral par|ietal occ|ipital cing|ulate orb|ital olf|actory vis|ual aud|itory mot|or
    prim|ary sec|ondary assoc|iation acc|essory suppl|ementary oper|culum oper|cular tri|angularis
    oper|cularis gyr|us sulc|us lob|ule cortex=ctx cortical=ctx neocortex=neoctx nuc|leus nuc|lei fasc|iculus
    comm|issure comm|issural dec|ussation ped|uncle lemn|iscus coll|iculus tr|act n|erve fib|ers fib|res
    path|ways hipp|ocampus hipp|ocampal parahipp|ocampal thal|amus thal|amic hypothal|amus hypothal|amic
    subthal|amic amyg|dala cerebellum=cb cerebellar=cb subst|antia term|inalis trig|eminal glom|erular
    mol|ecular gran|ule gran|ular entorh|inal perirh|inal postrh|inal somatosens|ory retrospl|enial
    periaq|ueductal perivent|ricular paravent|ricular gen|iculate ret|icular vest|ibular seg|ment abd|ominal
    thor|acic protocerebrum=protocer layer=lyr layers=lyr temporooccipital=temp-occ"""
)
_SHORTENED = {short for short in _SHORT.values() if len(short) > 1} - {"ctx"}


@lru_cache(maxsize=1 << 14)
def spelling(stem: str) -> str:
    """Drop case, accents, punctuation and filler words. `1-2` stays apart from `12`, and `a'L` from `aL`."""
    plain = stem.casefold()
    if not plain.isascii():
        letters = unicodedata.normalize("NFKD", plain.replace("’", "'"))
        plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    words = _SPELT_WORD.findall(plain)
    spaced = " ".join([word for word in words if word not in _UNSPELT] or words)
    key = _SPACE_BY_LETTER.sub("", spaced) or stem
    # A side's mark must not melt into a short name: AAL's THA.L is not ENIGMA's thal.
    return key if words[-1:] in (["l"], ["r"]) else _SYNONYMS.get(key, key)


def is_anatomical(word: str) -> bool:
    """Whether a word says which part of a region is meant."""
    word = word.casefold()
    return word in _SHORT or word in _SHORTENED or bool(_PARTS.fullmatch(word))


def is_direction(word: str) -> bool:
    return word.casefold() in _DIRECTIONS or word.casefold() in _DIRECTIONS.values()


def without_common_affixes(stems: Sequence[str], fewest: int = 10) -> list[str]:
    """Drop a first and a last word that most names share, and at least `fewest`."""
    for pattern in (_FIRST_WORD, _LAST_WORD):
        words = [found[0] if (found := pattern.search(stem)) else "" for stem in stems]
        for word, count in Counter(filter(None, words)).most_common(1):
            if count >= max(_COMMON * len(stems), fewest):
                stems = [
                    pattern.sub("", stem) if own == word else stem
                    for stem, own in zip(stems, words, strict=True)
                ]
    return list(stems)


def short_labels(names: Iterable[str]) -> dict[str, str]:
    """Give each name the shortest of its forms that no other name has."""
    forms = {name: _forms(name) for name in names}
    while True:
        uses = Counter(own[0].casefold() for own in forms.values())
        clashing = [name for name, own in forms.items() if uses[own[0].casefold()] > 1 and len(own) > 1]
        if not clashing:
            return {name: own[0] for name, own in forms.items()}
        for name in clashing:
            del forms[name][0]


def _forms(name: str) -> list[str]:
    """From the shortest to the name itself."""
    words = _WORD.findall(name)
    if len(name) <= _PRINTABLE or not words:
        return [name]
    telling = [word for word in words if word.casefold() not in FILLERS] or words
    usual = [_abbreviated(word) for word in telling]
    crowded = len(" ".join(usual)) > _MOST_LETTERS
    # One word alone is cut only if it must be: it has no neighbours to explain it.
    longest = 5 if crowded else _LONG_WORD if len(usual) > 1 else _LONG_WORD + 5
    forms = [[_cut(word, longest) for word in usual], usual, [_abbreviated(word) for word in words]]
    return [*map(" ".join, forms), name]


def _abbreviated(word: str) -> str:
    short = _SHORT.get(word.casefold(), word)
    return short[0].upper() + short[1:] if word[0].isupper() else short


def _cut(word: str, longest: int) -> str:
    """End before a vowel, as abbreviations do."""
    if len(word) <= longest or not (word.isalpha() and word[1:].islower()):
        return word
    ends = [end for end in range(4, len(word) - 1) if word[end] in "aeiouy" and word[end - 1] not in "aeiou"]
    end = max((end for end in ends if end <= longest), default=min(ends, default=0))
    return word[:end] if end else word
