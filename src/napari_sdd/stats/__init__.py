"""Tests on many regions or edges at once. Values are (rows, columns), with NaN where one is missing."""

from typing import Literal

Test = Literal["robust", "student", "welch", "permutation", "welch-permutation"]
Tail = Literal["both", "first", "second"]
