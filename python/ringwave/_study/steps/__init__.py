"""These steps stand behind the methods of `Result`. Each takes a `Stream`, and returns one with new frames.

Nothing is computed until something takes the frames, so a study of any length fits in memory.
"""
