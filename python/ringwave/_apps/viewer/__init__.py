"""This package is the napari plugin. Only `ringwave view` and napari itself import it."""
