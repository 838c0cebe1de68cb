"""A scan's way to its pictures: decide, prepare, solve. `run` has the steps in order."""
