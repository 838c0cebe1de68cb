"""Kept only for old pickles, which name the reader of a MATLAB scan's signals here."""

from ringwave._io.arrays.matlab import _variable as _variable
