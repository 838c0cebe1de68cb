"""This package makes images from raw sinograms, once every parameter is known.

Nothing here estimates anything or sees a setting.
"""
