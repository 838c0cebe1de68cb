import functools
import hashlib
import http.server
import shlex
import shutil
import threading
from pathlib import Path

import pytest

from ringwave._apps import example

SOURCES = {
    "mouse": "patato/invision_scan.hdf5",
    "phantom": "patato/acuity_phantom.npy",
    "paper": "torch-tat/accurate_full_data.npy",
}


@pytest.fixture
def mirror(tmp_path_factory, monkeypatch):
    """A folder that is served on the loopback interface."""
    folder = tmp_path_factory.mktemp("mirror")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("RINGWAVE_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield folder
        server.shutdown()


@pytest.mark.parametrize("name", example.EXAMPLES)
def test_each_example_arrives_and_its_command_works(ringwave, mirror, data, name):
    shutil.copy(data / SOURCES[name], mirror / example.EXAMPLES[name].file)
    said = ringwave("example", name).out
    assert "MIT licence" in said
    ringwave(*shlex.split(said.partition("ringwave ")[2]))
    assert Path(f"{name}.png").stat().st_size > 10_000


def test_only_the_right_bytes_are_kept(ringwave, mirror, monkeypatch):
    wanted = example.EXAMPLES["mouse"]._replace(sha256=hashlib.sha256(b"right").hexdigest())
    monkeypatch.setitem(example.EXAMPLES, "mouse", wanted)
    said = ringwave("example", "mouse", fails=True).err
    assert "could not be downloaded" in said
    assert "tests/test_data.hdf5 in commit 4a2ac03 of github.com/BohndiekLab/patato" in said
    (mirror / "mouse.hdf5").write_bytes(b"wrong")
    assert "does not match" in ringwave("example", "mouse", fails=True).err
    assert not list(Path().iterdir())
    (mirror / "mouse.hdf5").write_bytes(b"right")
    ringwave("example", "mouse", "-o", "scans")
    assert Path("scans/mouse.hdf5").read_bytes() == b"right"


def test_a_file_of_the_users_is_not_replaced(ringwave, mirror):
    Path("mouse.hdf5").write_text("mine")
    assert "is another file" in ringwave("example", "mouse", fails=True).err
    assert Path("mouse.hdf5").read_text() == "mine"
