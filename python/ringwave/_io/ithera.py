"""Kept only for old pickles, which name an iThera scan's signals here."""

from ringwave._io.formats.ithera import _Sweeps as _Sweeps
