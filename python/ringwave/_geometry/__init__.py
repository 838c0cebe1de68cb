"""Scanners and grids say where the detectors and the pixels are. Units and phantoms are here too."""
