"""Test this installation on every device, and time it.

Each device runs both models in float32 and float64 on the paper's geometry (257 x 257 pixels, 360 detectors, 513
samples). The forward operator and the inverse are compared with exact signals of Gaussian blobs, and the adjoint and
the gradients are put to the dot test. The exit status is 1 if a result is wrong.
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
    from ringwave._apps import timings
    from ringwave._operators import cuda, devices, self_test

    console.say("versions", f"ringwave {rw.__version__}, Torch {torch.__version__}")
    tested = [devices.checked(args.device or "cpu")]
    unavailable = None
    if args.device is None:
        try:
            tested += [torch.device("cuda", index) for index in range(cuda.count_devices())]
        except RuntimeError as error:
            unavailable = str(error)

    wrong = 0
    report: dict[str, Any] = {}
    for device in tested:
        if device.type == "cuda":
            name = torch.cuda.get_device_name(device)
        else:
            name = f"{_core.instruction_sets()[0]}, threads: {torch.get_num_threads()}"
        console.say(str(device), name)
        report[str(device)] = {"name": name, "checks": [], "times": {}}
        for topic, findings in self_test.findings(device):
            console.say(f"  {topic}", ", ".join(map(str, findings)))
            wrong += sum(finding.is_wrong for finding in findings)
            report[str(device)]["checks"].append(f"{topic.strip()}: {', '.join(map(str, findings))}")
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
        console.error(f"wrong results: {wrong}")
        return 1
    console.say("result", f"right on {', '.join(map(str, tested))}")
    return 0
