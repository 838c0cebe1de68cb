import os
import pickle
import socket
import subprocess
import sys

import pytest
import torch

from ringwave import learned

# Each rank has a folder of its own, as on two machines. The run is stopped once, so that resuming is tested too.
WORKER = """
import os, pickle, sys
import torch
from ringwave import learned
from ringwave.learned._data import Examples

rank = int(sys.argv[1])
op, settings = pickle.load(open("job.pickle", "rb"))
torch.distributed.init_process_group("gloo", f"file://{os.getcwd()}/rendezvous", rank=rank, world_size=2)
seen, plain = set(), Examples.training

def recorded(self, numbers, operator):
    signals, images = plain(self, numbers)
    seen.update(image.tobytes() for image in images)
    return signals, images

def stop(step, loss):
    if step == 3:
        raise KeyboardInterrupt

Examples.training = recorded
os.mkdir(f"rank{rank}")
try:
    learned.train(op, f"rank{rank}/model.pt", settings, callback=stop)
except KeyboardInterrupt:
    training = learned.train(op, f"rank{rank}/model.pt", settings, progress=True)
pickle.dump((seen, training.model.state_dict(), training.errors), open(f"result{rank}.pickle", "wb"))
torch.distributed.destroy_process_group()
"""


def test_two_ranks_share_the_work_of_one(op, tiny, trained, assert_same_weights, tmp_path):
    (tmp_path / "job.pickle").write_bytes(pickle.dumps((op, tiny.replace(batch_size=1))))
    options = {"cwd": tmp_path, "env": os.environ | {"GLOO_SOCKET_IFNAME": "lo", "OMP_NUM_THREADS": "1"}, "text": True}
    workers = [
        subprocess.Popen([sys.executable, "-c", WORKER, rank], stderr=subprocess.PIPE, **options) for rank in "01"
    ]
    try:
        messages = [worker.communicate(timeout=600)[1] for worker in workers]
    finally:
        for worker in workers:
            worker.kill()
    assert [worker.returncode for worker in workers] == [0, 0], messages

    seen, weights, errors = zip(
        *(pickle.loads((tmp_path / f"result{r}.pickle").read_bytes()) for r in "01"), strict=True
    )
    assert (len(seen[0]), len(seen[1]), len(seen[0] | seen[1])) == (6, 6, 12)
    torch.testing.assert_close(*weights, rtol=0, atol=0)
    assert errors[0] == errors[1]
    assert [file.relative_to(tmp_path).as_posix() for file in tmp_path.glob("rank*/*")] == ["rank0/model.pt"]
    assert ["step 6 of 6" in message for message in messages] == [True, False]
    assert_same_weights(tmp_path / "rank0/model.pt", trained[0], tolerance=1e-4)  # one process with a batch of two


@pytest.mark.slow
def test_the_command_runs_under_torchrun(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    torchrun = f"torch.distributed.run --nproc-per-node 2 --master-addr 127.0.0.1 --master-port {port}"
    train = "ringwave train --pixels 17 --steps 2 --validation-phantoms 1"
    command = [sys.executable, "-m", *torchrun.split(), "-m", *train.split()]
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("validation error") == 1
    assert torch.load(tmp_path / "lpd.pt", weights_only=True)["settings"]["processes"] == 2
    assert learned.load(tmp_path / "lpd.pt").grid.shape == (17, 17)
