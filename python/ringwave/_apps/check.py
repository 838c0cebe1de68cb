"""Test this installation on every device, and time it.

Every GPU, and every instruction set of the CPU, runs each family of kernels in float32 and float64. The ring and ray
operators are compared with exact signals of Gaussian blobs on the paper's geometry (257 x 257 pixels, 360 detectors,
513 samples), and their adjoints and gradients are put to the dot test. So are the operators for volumes, on a small
bowl. The filters and the solvers' steps are compared with plain formulas, and a GPU's measured solver with the CPU's.
The exit status is 1 if a result is wrong.
"""

import argparse
from pathlib import Path
from typing import Any

from ringwave._apps import console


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
    from ringwave import _core
    from ringwave._apps import self_test, timings
    from ringwave._operators import cuda, devices

    console.say("versions", f"ringwave {rw.__version__}, Torch {torch.__version__}")
    tested = [devices.checked(args.device or "cpu")]
    unavailable = None
    if args.device is None:
        try:
            tested += [torch.device("cuda", index) for index in range(cuda.count_devices())]
        except RuntimeError as error:
            unavailable = str(error)

    right, wrong = list[str](), list[str]()
    report: dict[str, Any] = {}
    for device in tested:
        if device.type == "cuda":
            name = torch.cuda.get_device_name(device)
        else:
            name = f"{_core.trusted_instruction_set()}, threads: {torch.get_num_threads()}"
        console.say(str(device), name)
        report[str(device)] = {"name": name, "checks": [], "times": {}}
        for instruction_set in _core.instruction_sets() if device.type == "cpu" else [None]:
            label, is_wrong = f"{device} ({instruction_set})" if instruction_set else str(device), False
            if instruction_set:
                console.say(" instructions", instruction_set)
            for topic, findings in self_test.findings(device, instruction_set):
                console.say(f"  {topic}", ", ".join(map(str, findings)))
                is_wrong |= any(finding.is_wrong for finding in findings)
                report[str(device)]["checks"].append(f"{label} {topic.strip()}: {', '.join(map(str, findings))}")
            (wrong if is_wrong else right).append(label)
        for case, times in timings.measured(device) if args.benchmark else ():
            stages = ", ".join(f"{stage[:30]} {ms:.2f}" for stage, ms in times["stages_ms"].items())
            console.say(f"  {case}", f"{times['ms']:.2f} ms ({stages})")
            report[str(device)]["times"][case] = times
    if unavailable:
        console.say("cuda", unavailable)
        report["cuda"] = {"unavailable": unavailable}
    if args.benchmark:
        timings.write(args.output, report)
        console.say("wrote", str(args.output))
    if wrong:
        console.error(f"wrong results on {', '.join(wrong)}")
        return 1
    console.say("result", f"right on {', '.join(right)}")
    return 0
