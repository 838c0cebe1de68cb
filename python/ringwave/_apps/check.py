"""Test this installation on every device, and time it.

Each device runs both models in float32 and float64 on the paper's geometry (257 x 257 pixels, 360 detectors, 513
samples). The forward operator and the inverse are compared with exact signals of Gaussian blobs, and the adjoint and
the gradients are put to the dot test. The exit status is 1 if a result is wrong.
"""

import argparse

from ringwave._apps import console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", metavar="cpu|cuda|cuda:N", help="test only this one, and fail if it is unavailable")


def run(args: argparse.Namespace) -> int:
    import torch

    import ringwave as rw
    from ringwave import _core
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
    for device in tested:
        if device.type == "cuda":
            console.say(str(device), torch.cuda.get_device_name(device))
        else:
            console.say("cpu", f"{_core.instruction_sets()[0]}, threads: {torch.get_num_threads()}")
        for topic, findings in self_test.findings(device):
            console.say(f"  {topic}", ", ".join(map(str, findings)))
            wrong += sum(finding.is_wrong for finding in findings)
    if unavailable:
        console.say("cuda", unavailable)
    if wrong:
        console.error(f"wrong results: {wrong}")
        return 1
    console.say("result", f"right on {', '.join(map(str, tested))}")
    return 0
