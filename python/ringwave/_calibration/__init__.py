"""This package finds the parameters for a scan. It is the only part of the library that decides anything.

Four kinds of value are kept apart:

- What a file says is a `Scan`, with its `settings`.
- What the user asks for is `Options`, which `request.py` lays over those.
- What is estimated is `Estimates`, from the list of estimators in `estimates.py`.
- What is recorded is made of all three in `outcome.py`, along with the `Parameters` that make the images.
"""
