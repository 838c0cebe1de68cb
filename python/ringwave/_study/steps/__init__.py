"""The steps from a scan to its images and maps. Each takes a `Result`, and returns one with a new stream of frames.

Nothing is computed until a writer takes the frames, so a study of any length fits in memory.
"""
