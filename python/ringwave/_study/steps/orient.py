"""Flips and quarter turns of the finished images and maps."""

from ringwave._imaging.parameters import Orientation
from ringwave._io.stream import Frame, Stream


def oriented(stream: Stream, orientation: Orientation) -> Stream:
    def turned(frame: Frame) -> Frame:
        maps = {name: orientation.of_images(values) for name, values in frame.maps.items()}
        return frame._replace(images=orientation.of_images(frame.images), maps=maps)

    outline = None if stream.outline is None else orientation.of_points(stream.outline)
    return stream.replace(frames=map(turned, stream.frames), grid=orientation.of_grid(stream.grid), outline=outline)
