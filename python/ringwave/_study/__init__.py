"""This package takes a study from its signals to its images, maps and tables, by `Reconstructor` and `Result`."""
