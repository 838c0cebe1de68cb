"""The operators map images to signals and back, for arrays and for Torch's tensors on any device."""
