"""This module flips and turns the finished images."""

from ringwave._imaging.parameters import Orientation
from ringwave._io.stream import Stream


def oriented(stream: Stream, orientation: Orientation) -> Stream:
    """Return the stream with its images, its grid and its outline in that orientation. It must have no maps yet."""
    turned = stream.mapped(lambda frame: frame._replace(images=orientation.of_images(frame.images)))
    outline = None if stream.outline is None else orientation.of_points(stream.outline)
    return turned.replace(grid=orientation.of_grid(stream.grid), outline=outline)
