"""Flips and quarter turns of the finished pictures and maps."""

from ringwave._io.outputs.result import Frame, Result
from ringwave._pipeline.choices import Orientation


def oriented(result: Result, orientation: Orientation) -> Result:
    def turned(frame: Frame) -> Frame:
        maps = {name: orientation.of_images(values) for name, values in frame.maps.items()}
        return frame._replace(pictures=orientation.of_images(frame.pictures), maps=maps)

    outline = None if result.outline is None else orientation.of_points(result.outline)
    return result.replace(frames=map(turned, result.frames), grid=orientation.of_grid(result.grid), outline=outline)
