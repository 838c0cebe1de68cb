"""Download a public scan to try ringwave on.

The file is checked against its checksum. RINGWAVE_MIRROR may name a web address that holds the same files under the
names that they get here, for a network that does not reach GitHub.

  ringwave example mouse
  ringwave reconstruct mouse.hdf5 -o mouse.png
"""

import argparse
import os
from pathlib import Path
from typing import NamedTuple

from ringwave._apps import console


class _Example(NamedTuple):
    file: str
    source: str  # the repository, its commit and the path in it
    sha256: str
    credit: str
    flags: str = ""  # what `reconstruct` needs to know beside the file


_PATATO = "Thomas Else and the Bohndiek lab, in PATATO (MIT licence)"
EXAMPLES = {
    "mouse": _Example(
        "mouse.hdf5",
        "BohndiekLab/patato/4a2ac0379d50ad2544cafb94145db419fc5c953d/tests/test_data.hdf5",
        "c23845056311732a4dbb7ca773f5cd74bb8661d2f1d38dbf20572998f1847d5c",
        _PATATO,
    ),
    "phantom": _Example(
        "phantom.npy",
        "BohndiekLab/patato/53f1950183232d8d48876effb61253fb3d0dbc0a/docs/examples/misc/timeseries.npy",
        "2dbec20a328f28d8029d1767178cc356f6b507408173043581bc3eb82982eaa6",
        _PATATO,
        " --scanner acuity --speed-of-sound 1480",
    ),
    "paper": _Example(
        "paper.npy",
        "leonidak/torch-TAT/593c9b4fbfaf8d30e9fccbfcf54a70cf7fcd0d98/demo_forward/accurate_full_data.npy",
        "0afdef4d7bbc2449d543b4e5091edabb16a582e25828b0ac603e680c82fd19fd",
        "Leonid Kunyansky, in torch-TAT (MIT licence)",
        " --scanner paper",
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = "a mouse in an inVision, four inclusions under an Acuity arc, or the paper's simulation"
    parser.add_argument("name", choices=EXAMPLES, help=names)
    parser.add_argument("-o", "--output", metavar="FOLDER", type=Path, default=".", help="(default: this one)")


def run(args: argparse.Namespace) -> None:
    import pooch

    example, mirror = EXAMPLES[args.name], os.environ.get("RINGWAVE_MIRROR")
    target = args.output / example.file
    if target.exists() and pooch.file_hash(target) != example.sha256:  # pooch would replace it without a word.
        raise ValueError(f"{target} exists and is another file: move it, or name another folder with -o")
    url = f"{mirror.rstrip('/')}/{example.file}" if mirror else f"https://raw.githubusercontent.com/{example.source}"
    pooch.get_logger().setLevel("WARNING")
    try:
        pooch.retrieve(url, example.sha256, example.file, args.output)
    except OSError as error:
        owner, repository, commit, path = example.source.split("/", 3)
        raise OSError(
            f"{url} could not be downloaded to {target}: {error}. The file is {path} in commit {commit[:7]} of "
            f"github.com/{owner}/{repository}, by {example.credit}. If you have a copy, save it as {target}"
        ) from error
    console.say("wrote", str(target))
    console.say("credit", example.credit)
    console.say("try", f"ringwave reconstruct {target}{example.flags} -o {args.name}.png")
