"""From each frame's pictures to its maps of absorbers."""

from ringwave._io.outputs.result import Frame, Result, Unmixing
from ringwave._pipeline.unmix import Unmixer


def unmixed(result: Result, unmixer: Unmixer) -> Result:
    def with_maps(frame: Frame) -> Frame:
        maps = dict(vars(unmixer(frame.pictures)))
        others = maps.pop("others").values()
        return frame._replace(maps=maps | dict(zip(unmixing.other_maps, others, strict=True)))

    unmixing = Unmixing(unmixer.absorbers.names, unmixer.absorbers.spectra, unmixer.record)
    return result.in_frames().replace(frames=map(with_maps, result.frames), unmixing=unmixing)
