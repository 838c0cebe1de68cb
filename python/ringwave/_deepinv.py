"""Kept only for old pickles, which name the deepinv physics here."""

from ringwave._operators.deepinv import RingPhysics as RingPhysics
