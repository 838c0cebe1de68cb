"""Where the detectors and the pixels are, and the numbers and units that say so."""
