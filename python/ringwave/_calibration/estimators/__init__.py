"""The estimators find parameters from the signals.

Each module has a function `estimate`, which returns an `Estimate` and prints nothing.

A module's tuned numbers stand at its top, under the name of the benchmark that set them.
"""
