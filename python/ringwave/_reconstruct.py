"""Kept only for old pickles, which name `rw.reconstruct` here."""

from ringwave._pipeline.run import reconstruct as reconstruct
