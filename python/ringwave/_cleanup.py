"""Kept only for old pickles, which name `rw.clean` here."""

from ringwave._calibration.clean import clean as clean
