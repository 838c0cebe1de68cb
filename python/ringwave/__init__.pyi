from . import interop as interop
from . import learned as learned
from ._geometry.space import Grid3D as Grid3D
from ._geometry.space import Scanner3D as Scanner3D
from ._geometry.values import Grid as Grid
from ._geometry.values import Scanner as Scanner
from ._io.loading import load as load
from ._io.scan import Scan as Scan
from ._operators.measurement import MeasuredOperator as MeasuredOperator
from ._operators.measurement import Measurement as Measurement
from ._operators.rays import RayOperator as RayOperator
from ._operators.ring import RingOperator as RingOperator
from ._operators.sphere import SphereOperator as SphereOperator
from ._pipeline.calibration import Calibration as Calibration
from ._pipeline.calibration import calibrate as calibrate
from ._pipeline.clean import clean as clean
from ._pipeline.measure import measure as measure
from ._pipeline.run import reconstruct as reconstruct
from ._pipeline.unmix import Unmixed as Unmixed
from ._pipeline.unmix import unmix as unmix
from ._solvers import Solution as Solution
from ._solvers import nnls as nnls
from ._solvers import tv as tv

__version__: str
