"""Numbers that stand for "missing", such as -999 among ages. They are found, and then asked about."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from napari_sdd.feedback import Question, ask

NO_OTHER = "none"  # among the codes, it says that every other number is real
_LARGE = (99, 99.9, 99.99, 777, 888, 997, 998, 999, 999.9, 999.99, 7777, 8888, 9998, 9999, 99999, 999999)
_CODES = (-1, -7, -8, -9, -77, -88, *_LARGE, *(-code for code in _LARGE))


def suspect_codes(numbers: np.ndarray) -> list[float]:
    """Return the usual codes for missing that lie far from all the other numbers."""
    distinct = np.unique(numbers[np.isfinite(numbers)])
    # Short codes are also ordinary numbers, so they count among the others for the long ones.
    codes = distinct[np.isin(distinct, _CODES)].tolist()
    suspects: list[float] = []
    for code in sorted(codes, key=abs, reverse=True):
        alike = [each for each in codes if each * code > 0 and abs(each) > 0.7 * abs(code)]
        others = distinct[~np.isin(distinct, [*suspects, *alike])]
        if len(others) and _is_apart(code, others):
            suspects.append(code)
    if _is_zero_apart(numbers[np.isfinite(numbers) & ~np.isin(numbers, suspects)]):
        suspects.append(0)
    return suspects


def _is_apart(code: float, others: np.ndarray) -> bool:
    low, high = others[0], others[-1]
    if code == -1:  # a correlation, a contrast or a score may reach it
        return bool(low >= 0 and len(others) >= 3 and (low > 1 or high > 10))
    if code < 0:
        return bool(low >= 0 or code < 3 * min(low, -high)) and (code < -9 or len(others) >= 3)
    return bool(len(others) >= (2 if code > 100 else 5) and code > 3 * max(high, -low))


def _is_zero_apart(numbers: np.ndarray) -> bool:
    """Whether a few zeros lie far below positive numbers that keep close together, as thicknesses do."""
    others = numbers[numbers != 0]
    if not 0 < len(numbers) - len(others) <= len(numbers) / 3 or len(np.unique(others)) < 5:
        return False
    step = 5 if (others == others.round()).all() else 0  # a scale of whole points may well begin at 0
    return bool(others.mean() > 3 * others.std() and others.min() > max(others.mean() / 5, step))


def numeric_codes(missing: Sequence[str]) -> list[float]:
    """Return the numbers among the user's codes, which may also be words such as `n.d.`."""
    codes = []
    for text in missing:
        try:
            codes.append(float(text))
        except ValueError:
            continue
    return codes


def without_codes(numbers: np.ndarray, missing: Sequence[str], is_value: bool = False) -> np.ndarray:
    """Return the numbers with NaN for the user's codes.

    The code 0 is meant for the values. In another column, such as a sex of 0 and 1, it counts only where it
    looks like a code.
    """
    codes = numeric_codes(missing)
    if 0 in codes and not is_value and 0 not in suspect_codes(numbers):
        codes = [code for code in codes if code != 0]
    return np.where(np.isin(numbers, codes), np.nan, numbers) if codes else numbers


def open_codes(numbers: np.ndarray, missing: Sequence[str]) -> list[float]:
    """Return the suspect codes that the user has not spoken of."""
    return [] if NO_OTHER in missing else suspect_codes(without_codes(numbers, missing))


def code_question(place: str, codes: Sequence[float], missing: Sequence[str]) -> Question:
    """`place` says where the first code stands, as in "ages.csv: age of sub-04"."""
    written = [f"{code:g}" for code in codes]
    also = f" So does {' and '.join(written[1:])}." if written[1:] else ""
    as_missing, as_real = ",".join([*missing, *written]), ",".join([*missing, NO_OTHER])
    text = f"{place} is {written[0]}, which looks like a code for missing.{also}"
    return ask(text, "missing", {as_missing: "If it is one", as_real: "If it is a real number"})
