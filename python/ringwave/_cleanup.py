"""Kept only for old pickles, which name `rw.clean` here."""

from ringwave._pipeline.clean import clean as clean
