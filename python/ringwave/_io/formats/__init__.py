"""Each kind of scan has one module. Its `read(path, given)` gives a Recording, or None for a file of another kind.

`given` holds the user's settings, which help to find the signals. `_io.loading` has the table of these modules.
"""
