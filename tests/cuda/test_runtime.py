"""Streams, devices, threads, graphs, lifetimes and failures, on the emulation."""

import collections
import concurrent.futures
import ctypes
import itertools
from contextlib import nullcontext

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import emulated_gpu
import ringwave as rw
from emulated_gpu import Job
from geometries import input_shape, relative_error, tiny
from ringwave._operators import engine
from ringwave._solvers import loop, stacks

OP = tiny()
each_operation = pytest.mark.parametrize("operation", engine.TRANSPOSES)


def noise(operation, batch=2, seed=0, op=OP):
    return np.random.default_rng(seed).standard_normal((batch, *input_shape(op, operation)), np.float32)


def assert_right(job, values):
    assert relative_error(job.result(), OP._engine.run(job.call[0], values, 1)) < 1e-5


@each_operation
@pytest.mark.parametrize("pixels", [8, 120, pytest.param(700, marks=pytest.mark.slow)])
def test_a_chunk_takes_at_most_13_launches(machine, stream, operation, pixels):
    scanner = rw.Scanner.ring(detectors=200, radius=1, sampling_rate=pixels, samples=2 * pixels, speed_of_sound=1)
    op, counts = rw.RingOperator(scanner, rw.Grid(shape=(pixels, pixels), pixel_size=1 / pixels)), []
    operator = machine.operator(op)
    for batch in (1, 16) if pixels > 200 else (1, 16, 17):
        job = Job(op, operation, noise(operation, batch, op=op), stream, operator).prepare()
        before = machine.count("launches", "transforms")
        with stream.capture() as graph:  # which counts them without running them
            job.queue()
        counts.append(machine.count("launches", "transforms") - before)
        machine.call("cudaGraphDestroy", graph)
    assert counts == [counts[0], counts[0], 2 * counts[0]][: len(counts)]
    assert 5 < counts[0] <= 13


@each_operation
def test_later_calls_neither_allocate_nor_copy_nor_wait(machine, stream, operation):
    job = Job(OP, operation, values := noise(operation, 18), stream).prepare()
    before = machine.count("allocations", "copies", "waits")
    assert job.operator.prepare(*job.call, *stream.queue) == job.size
    job.queue()
    assert machine.count("allocations", "copies", "waits") == before
    assert_right(job, values)


def test_tables_are_uploaded_once_a_device(machine, new_stream):
    operator, uploads = machine.operator(OP), []
    for device, operation, batch in [(0, "forward", 1), (0, "adjoint", 3), (1, "adjoint", 1), (1, "forward", 2)]:
        job = Job(OP, operation, values := noise(operation, batch), new_stream(device), operator)
        before = machine.count("copies")
        job.prepare().queue()
        uploads.append(machine.count("copies") - before)
        assert_right(job, values)
    assert uploads[0] > 0
    assert uploads == [uploads[0], 0, uploads[0], 0]


def test_a_shrinking_batch_needs_few_plans(machine, stream):
    operator, before = machine.operator(OP), machine.count("allocations")
    operator.prepare("forward", 4, 1, *stream.queue)
    first = machine.count("allocations") - before
    for batch in range(40, 0, -1):
        operator.prepare("forward", 4, batch, *stream.queue)
    assert 0 < machine.count("allocations") - before - first <= 4 * 2  # the image's and the time's, for 2, 4, 8 and 16


def test_a_thread_that_uses_one_gpu_makes_no_context_on_another(machine, stream):
    job = Job(OP, "forward", noise("forward"), stream).prepare()
    before = machine.count("selections of device 0")
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        pool.submit(job.queue).result()
    assert machine.count("selections of device 0") == before


@pytest.mark.parametrize("cache_helps", [True, False])
def test_set_up_empties_torchs_cache_when_memory_runs_out(machine, held, monkeypatch, cache_helps):
    limit = lambda size: machine.library.emulation_limit_memory(ctypes.c_longlong(size))  # noqa: E731
    monkeypatch.setattr(torch.cuda, "empty_cache", lambda: limit(-1 if cache_helps else 0))
    op, image = tiny(samples=15 + cache_helps, start_time=0.0123), torch.ones(5, 6)
    limit(held()[0] + 100)
    try:
        with emulated_gpu.for_cpu_tensors(), nullcontext() if cache_helps else pytest.raises(torch.OutOfMemoryError):
            assert relative_error(op(image), op(image.numpy())) < 1e-5
    finally:
        limit(-1)


def test_a_tv_iteration_takes_few_launches_and_no_upload(machine, monkeypatch):
    """Torch's own operations are counted too, as far as they compute."""
    op, counts = tiny(), []
    signals = torch.from_numpy(op(np.eye(5, 6, dtype=np.float32)) + 0.1 * noise("adjoint", 3))
    expected = rw.tv(op, signals.numpy(), tolerance=0, max_iterations=10)
    send, note, others = stacks.send, loop._Record.note, collections.Counter()

    class Counting(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, arguments=(), options=None):
            others["launches"] += (
                not function.is_view and "empty" not in str(function) and "ringwave" not in str(function)
            )
            return function(*arguments, **options or {})

    def counted_note(*arguments):
        counts.append((others["launches"] + machine.count("launches", "transforms"), others["uploads"]))
        note(*arguments)

    monkeypatch.setattr(stacks, "send", lambda *arguments: (others.update(["uploads"]), send(*arguments))[1])
    monkeypatch.setattr(loop._Record, "note", counted_note)
    with emulated_gpu.as_cuda(), Counting():
        found = rw.tv(op, signals[:2], tolerance=0, max_iterations=10)
    assert relative_error(found.image, expected.image[:2]) < 1e-4
    launches, uploads = np.diff(counts[-10:], axis=0).T
    assert 20 < np.median(launches) <= 45
    assert not uploads.any()


def test_the_callers_device_stays_current(machine, stream):
    Job(OP, "forward", noise("forward"), stream).prepare().queue()
    machine.call("cudaGetDevice", ctypes.byref(device := ctypes.c_int(-1)))
    assert (device.value, stream.device) == (0, 1)


@each_operation
def test_streams_that_take_turns_share_no_scratch(machine, new_stream, operation):
    operator = machine.operator(OP)
    jobs = [Job(OP, operation, noise(operation, seed=seed), new_stream(), operator).prepare() for seed in range(3)]
    for job in jobs:
        job.queue()
    jobs[0].stream.call("cudaDeviceSynchronize")
    for seed, job in enumerate(jobs):
        assert_right(job, noise(operation, seed=seed))


def test_new_threads_make_the_first_calls(machine, new_stream):
    """Like autograd's, they have no context. The buffers are made beforehand, which would give them one."""
    operator, jobs = machine.operator(OP), []
    for seed, operation in enumerate(3 * ["adjoint", "forward", "inverse"]):
        job = Job(OP, operation, noise(operation, seed=seed), new_stream(seed % 2)).prepare()
        job.operator = operator
        jobs.append(job)
    with concurrent.futures.ThreadPoolExecutor(len(jobs)) as pool:
        list(pool.map(lambda job: [job.queue() for _ in range(4)], jobs))
    for seed, job in enumerate(jobs):
        assert_right(job, noise(job.call[0], seed=seed))


@each_operation
def test_a_graph_outlives_its_operator(machine, stream, held, operation):
    job = Job(OP, operation, noise(operation), stream)
    before = held()
    job.prepare()
    with stream.capture() as graph:
        job.queue()
    job.operator = None
    assert held()[0] > before[0] + job.size + 1
    for seed in (1, 2):
        job.upload(values := noise(operation, seed=seed))
        stream.call("emulation_replay", graph, stream.handle)
        assert_right(job, values)
    machine.call("cudaGraphDestroy", graph)
    assert held() == (before[0] + job.size + 1, before[1])


def test_queued_work_outlives_its_operator(stream, held):
    job = Job(OP, "forward", values := noise("forward"), stream)
    before = held()
    job.prepare().queue().operator = None
    assert held() == (before[0] + job.size + 1, before[1])
    assert_right(job, values)


def test_the_next_operator_frees_the_last_ones_tables(machine, stream):
    in_use = []
    for _ in range(3):
        machine.operator(OP).prepare("forward", 4, 1, *stream.queue)
        in_use.append(machine.count("bytes in use"))
    assert in_use[1] == in_use[2]


def test_a_capture_survives_a_first_call_and_an_operators_end(machine, stream):
    job, doomed = (Job(OP, "forward", noise("forward"), stream).prepare() for _ in range(2))
    with stream.capture() as graph:
        for operation, batch in [("inverse", 2), ("adjoint", 2), ("forward", 3)]:
            with pytest.raises(RuntimeError, match="run it once before the capture"):
                job.operator.prepare(operation, 4, batch, *stream.queue)
        doomed.operator = None
        job.queue()
    stream.call("emulation_replay", graph, stream.handle)
    machine.call("cudaGraphDestroy", graph)
    assert_right(job, noise("forward"))


@pytest.mark.parametrize("operation", ["forward", "inverse"])
def test_every_failed_call_raises_and_the_next_attempt_works(machine, stream, held, operation):
    job = Job(OP, operation, values := noise(operation, 1), stream).prepare()
    job.operator = None
    before, unnoticed = held(), []
    for calls in itertools.count():
        job.operator = machine.operator(OP)
        machine.module.release_unused()
        machine.library.emulation_fail_after(calls)
        try:
            job.queue()
            unnoticed.append(calls)
        except RuntimeError:  # at once, and not from a later call that this one made fail
            assert machine.library.cudaGetErrorString(0) == b"a failure that the test asked for"
        finally:
            calls_left = machine.library.emulation_fail_after(-1)
        if calls_left >= 0:
            break
        if calls % 8 == 0:
            assert_right(job.queue(), values)
    assert calls > 20
    assert unnoticed == [calls]
    job.operator = None
    assert held() == before


def test_bad_arguments(stream):
    job = Job(OP, "forward", noise("forward"), stream).prepare()
    with pytest.raises(RuntimeError, match="invalid device"):
        job.operator.prepare(*job.call, 2, 0)
    with pytest.raises(ValueError, match="batch of 0 or more"):
        job.operator.prepare("forward", 4, -1, *stream.queue)
    with pytest.raises(ValueError, match="null pointer"):
        job.operator.run(*job.call, *job.addresses, 0, job.size, *stream.queue)
    job.size -= 1
    with pytest.raises(ValueError, match=f"workspace of {job.size + 1} bytes"):
        job.queue()
