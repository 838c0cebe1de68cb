"""What would waste a GPU, as the emulation counts it: plans, launches, waits, allocations and uncoalesced accesses."""

import contextlib
import ctypes

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import emulated_gpu
import ringwave as rw
import traffic
from emulated_gpu import Job
from geometries import input_shape, paper, relative_error, tiny
from ringwave import _core
from ringwave._operators import gpu_imaging
from ringwave._solvers import passes
from small_scans import RING, blob_sinograms
from volumes import scanner_for, spiral

BOWL = 0.06 * spiral(1024, lowest=0.0)
INVISION = rw.Scanner.arc(
    detectors=256,
    first_angle=0,
    last_angle=1.5 * np.pi,
    radius=40.5e-3,
    sampling_rate=40e6,
    samples=2030,
    speed_of_sound=1500,
    model="thin-slice",
)
INVISION_GRID = rw.Grid(shape=(333, 333), pixel_size=75e-6)


@contextlib.contextmanager
def counting(machine, *names):
    """Gives a dictionary, which has the counts once the block has ended."""
    before, counts = {name: machine.count(name) for name in names}, {}
    yield counts
    counts.update({name: machine.count(name) - before[name] for name in names})


def captured(machine, job, *names):
    """The counts of one call, which a capture takes without running it."""
    with counting(machine, *names) as counts, job.stream.capture() as graph:
        job.queue()
    machine.call("cudaGraphDestroy", graph)
    return counts


def test_a_cube_of_200_voxels_takes_few_plans_and_launches(machine, stream, held):
    scanner = rw.Scanner3D(positions=BOWL, sampling_rate=20e6, samples=512, speed_of_sound=1500, start_time=27.2e-6)
    op = rw.SphereOperator(scanner, rw.Grid3D(shape=(200, 200, 200), voxel_size=1e-4))
    operator = machine.operator(op)
    for operation in "forward", "adjoint":
        held()
        with counting(machine, "plans") as counts:
            job = Job(op, operation, np.zeros(input_shape(op, operation), np.float32), stream, operator).prepare()
        counts |= captured(machine, job, "launches", "transforms")
        print(operation, counts, f"{job.size / 1e6:.0f} MB")
        assert 1 <= counts["plans"] <= 8
        assert 10 < counts["launches"] + counts["transforms"] <= 150
        stream.call("cudaStreamSynchronize", stream.handle)
        stream.free()


def test_no_thread_of_its_adjoint_evaluates_many_stencils(machine):
    positions = BOWL.ctypes.data_as(ctypes.c_void_p)
    most = machine.library.emulation_most_stencils(positions, len(BOWL), 200, ctypes.c_double(1e-4))
    print(most, "stencils")
    assert 0 < most <= 1000


@pytest.mark.parametrize(("operation", "blocks"), [("forward", "spread_slabs"), ("adjoint", "gather_bins")])
def test_rays_give_an_invision_frame_enough_blocks(machine, stream, operation, blocks):
    op = rw.RayOperator(INVISION, INVISION_GRID)
    job = Job(op, operation, np.zeros(input_shape(op, operation), np.float32), stream).prepare()
    machine.library.emulation_list_launches(True)
    captured(machine, job)
    launches = dict(traffic.launches(machine.library.emulation_list_launches(False)))
    print(launches)
    assert launches[blocks][0] >= 500


def test_rays_move_at_most_twice_the_rings_sectors_for_their_bytes(machine, stream):
    if machine.path.parent.name != "traced":
        pytest.skip("this build of the emulation does not trace accesses: .ci/cuda-slow traffic builds one that does")
    grid, cube = INVISION_GRID.replace(shape=(64, 64)), rw.Grid3D(shape=(21, 21, 21), voxel_size=0.01)
    speeds = np.where(np.hypot(grid.x, grid.y[:, None]) < 2e-3, 1560, 1500)
    rays = [
        rw.RayOperator(INVISION, grid),
        rw.RayOperator(INVISION, grid, speeds),
        rw.RayOperator(scanner_for(spiral(256), cube), cube),
    ]
    for operation in "forward", "adjoint":
        of_ring, *of_rays = (traffic.sectors_for_bytes(op, operation, stream) for op in (paper(), *rays))
        print(f"{operation}: the ring {of_ring:.2f}, rays up to {max(of_rays):.2f}")
        assert max(of_rays) <= 2 * of_ring


@pytest.mark.parametrize("iterations", [2, 6, 8])
def test_a_volumes_proximal_map_takes_a_kernel_for_each_dual_step(machine, iterations):
    values, operations = torch.rand(1, 5, 6, 7), []
    factors, dual = torch.ones(5, 6, 7), torch.zeros(1, 3, 5, 6, 7)

    class Listing(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, arguments=(), options=None):
            if not function.is_view and "empty" not in str(function):
                operations.append(function)
            return function(*arguments, **options or {})

    with emulated_gpu.as_cuda(), counting(machine, "launches") as counts, Listing():
        passes.denoise(values, np.array([0.1]), factors, dual, iterations)
    assert 0 < counts["launches"] <= iterations
    assert not operations


def test_a_measured_frame_waits_twice_and_once_a_step(machine):
    engine = rw.RingOperator(RING, rw.Grid(shape=(31, 31), pixel_size=2e-4), 1e-3)._engine
    probe = _core.Probe(1e5, 3e6, np.zeros((0, 0)), 0, False)
    misfit = _core.WeightedMisfit(engine.core, probe, RING.sampling_rate)
    signals, images = blob_sinograms()[:1], np.empty((1, 31, 31), np.float32)
    with emulated_gpu.as_cuda():
        solver = gpu_imaging.GpuSolver(misfit, True, None, "cuda")
        solver(signals, images, None)
        with counting(machine, "waits for work", "allocations", "launches", "transforms") as counts:
            ((iterations, *_),) = solver(signals, images, None)
    print(iterations, "iterations", counts)
    assert iterations >= 5  # The speckle has been measured again.
    assert counts["waits for work"] <= 2 + iterations
    assert counts["allocations"] == 0


@pytest.mark.parametrize("make", [tiny, paper, lambda: rw.RingOperator(INVISION, INVISION_GRID.replace(center_x=1e-3))])
def test_a_new_ring_operator_takes_few_allocations_and_shares_its_plans(machine, stream, make):
    op, found = make(), []
    for _ in range(2):
        operator = machine.operator(op)
        with counting(machine, "calls of cudaMalloc", "copies", "plans") as counts:
            for operation in "forward", "adjoint", "inverse":
                operator.prepare(operation, 4, 1, *stream.queue)
        found.append(counts)
    print(found)
    assert found[0]["calls of cudaMalloc"] <= 4
    assert found[0]["copies"] <= 4
    assert found[1]["plans"] == 0


def test_a_speed_map_does_not_pass_through_the_dispatcher_as_text():
    op, texts = rw.RayOperator(RING, rw.Grid(shape=(70, 70), pixel_size=1e-4), np.full((70, 70), 1520.0)), []

    class Listing(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, arguments=(), options=None):
            texts.extend(each for each in arguments if isinstance(each, str))
            return function(*arguments, **options or {})

    image = torch.rand(70, 70, requires_grad=True)
    with Listing():
        signals = op(image)
        expected = op.adjoint(signals.detach().numpy())
        del op  # The backward pass must find the geometry without it.
        (signals.square().sum() / 2).backward()
    assert set(texts) == {"forward", "adjoint"}
    assert relative_error(image.grad, expected) < 1e-6


def test_an_internal_error_of_cufft_is_no_lack_of_memory(machine, stream, held):
    held()
    op = tiny(samples=23)
    for status, is_memory in (5, False), (2, True):  # CUFFT_INTERNAL_ERROR and CUFFT_ALLOC_FAILED
        machine.library.emulation_fail_next_plan(status)
        with pytest.raises(RuntimeError, match=f"cuFFT error {status}") as raised:
            machine.operator(op).prepare("forward", 4, 1, *stream.queue)
        assert isinstance(raised.value, machine.module.OutOfMemory) == is_memory
        assert ("memory" in str(raised.value)) == is_memory
