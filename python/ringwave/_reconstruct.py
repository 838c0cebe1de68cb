"""Kept only for old pickles, which name `rw.reconstruct` here."""

from ringwave._study.shortcuts import reconstruct as reconstruct
