"""The ways from cleaned sinograms to pictures."""

# Each is a subclass of `method.Method` in this folder. It is imported only when it is wanted, since most need Torch.
METHODS = {
    "inverse": "inverse:Inverse",
    "nnls": "solvers:Nnls",
    "tv": "solvers:Tv",
    "lpd": "lpd:Lpd",
    "das": "das:DelayAndSum",
}
