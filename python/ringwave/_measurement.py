"""Kept only for old pickles, which name the class of `measurement @ op` here."""

from ringwave._operators.measurement import MeasuredOperator as MeasuredOperator
