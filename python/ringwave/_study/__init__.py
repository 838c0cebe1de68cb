"""Drives a study from its signals to its images, maps and tables: `Reconstructor`, `Result` and the steps."""
