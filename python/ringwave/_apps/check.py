"""Test this installation on every device, and time it.

Every GPU, and every instruction set of the CPU, runs each family of kernels in float32 and float64. The ring and ray
operators are compared with exact signals of Gaussian blobs on the paper's geometry (257 x 257 pixels, 360 detectors,
513 samples), and their adjoints and gradients are put to the dot test. So are the operators for volumes, on a small
bowl. The filters and the solvers' steps are compared with plain formulas, and a GPU's measured solver with the CPU's.
The exit status is 1 if a result is wrong.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ringwave._apps import console

if TYPE_CHECKING:
    import torch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", metavar="cpu|cuda|cuda:N", help="test only this one, and fail if it is unavailable")
    parser.add_argument("--benchmark", action="store_true", help="time three cases stage by stage, and write a report")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        default="ringwave-benchmark.json",
        help="for that report (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    import torch

    import ringwave as rw
    from ringwave._apps import timings

    console.say("versions", f"ringwave {rw.__version__}, Torch {torch.__version__}")
    tested, why_no_gpu = _devices(args.device)
    is_right, report = dict[str, bool](), dict[str, Any]()
    for device in tested:
        name = _name_of(device)
        console.say(str(device), name)
        verdicts, lines = _checked(device)
        is_right |= verdicts
        report[str(device)] = {"name": name, "checks": lines, "times": _timed(device) if args.benchmark else {}}
    if why_no_gpu:
        console.say("cuda", why_no_gpu)
        report["cuda"] = {"unavailable": why_no_gpu}
    if args.benchmark:
        timings.write(args.output, report)
        console.say("wrote", str(args.output))
    if wrong := [label for label, verdict in is_right.items() if not verdict]:
        console.error(f"wrong results on {', '.join(wrong)}")
        return 1
    console.say("result", f"right on {', '.join(is_right)}")
    return 0


def _devices(wanted: str | None) -> tuple[list["torch.device"], str | None]:
    """Return the devices to test, and the reason if all are wanted and no GPU can be used."""
    import torch

    from ringwave._operators import cuda, devices

    if wanted is not None:
        return [devices.checked(wanted)], None
    try:
        gpus = [torch.device("cuda", index) for index in range(cuda.count_devices())]
    except RuntimeError as error:
        return [torch.device("cpu")], str(error)
    return [torch.device("cpu"), *gpus], None


def _name_of(device: "torch.device") -> str:
    import torch

    from ringwave import _core

    if device.type == "cuda":
        return torch.cuda.get_device_name(device)
    return f"{_core.trusted_instruction_set()}, threads: {torch.get_num_threads()}"


def _checked(device: "torch.device") -> tuple[dict[str, bool], list[str]]:
    """Print a device's findings. Return whether each of its instruction sets is right, and the lines for a report."""
    from ringwave import _core
    from ringwave._apps import self_test

    is_right, lines = dict[str, bool](), list[str]()
    for instruction_set in _core.instruction_sets() if device.type == "cpu" else [None]:
        label = f"{device} ({instruction_set})" if instruction_set else str(device)
        is_right[label] = True
        if instruction_set:
            console.say(" instructions", instruction_set)
        for topic, findings in self_test.findings(device, instruction_set):
            text = ", ".join(map(str, findings))
            console.say(f"  {topic}", text)
            is_right[label] &= not any(finding.is_wrong for finding in findings)
            lines.append(f"{label} {topic.strip()}: {text}")
    return is_right, lines


def _timed(device: "torch.device") -> dict[str, Any]:
    """Print a device's times, and return them by case."""
    from ringwave._apps import timings

    by_case = {}
    for case, times in timings.measured(device):
        stages = ", ".join(f"{stage[:30]} {ms:.2f}" for stage, ms in times["stages_ms"].items())
        console.say(f"  {case}", f"{times['ms']:.2f} ms ({stages})")
        by_case[case] = times
    return by_case
