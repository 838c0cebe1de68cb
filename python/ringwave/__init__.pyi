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
from ._calibration.calibration import Calibration as Calibration
from ._calibration.calibration import calibrate as calibrate
from ._calibration.clean import clean as clean
from ._study.measure import measure as measure
from ._study.shortcuts import reconstruct as reconstruct
from ._study.unmix import Unmixed as Unmixed
from ._study.unmix import unmix as unmix
from ._solvers import Solution as Solution
from ._solvers import nnls as nnls
from ._solvers import tv as tv

__version__: str
