"""A scan's way to its images: decide, prepare, solve. `run` has the steps in order."""
