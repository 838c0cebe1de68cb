"""The methods that turn cleaned sinograms into images."""

# Each is a subclass of `method.Method` in this folder. It is imported only when it is wanted, since some need Torch.
METHODS = {
    "inverse": "inverse:Inverse",
    "nnls": "solvers:Solver",
    "tv": "solvers:Solver",
    "lpd": "lpd:Lpd",
    "balanced": "inverse:Balanced",
    "das": "das:DelayAndSum",
    "filtered-das": "das:DelayAndSum",
}
