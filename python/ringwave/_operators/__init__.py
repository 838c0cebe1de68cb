"""The linear maps between images and signals, and their way into Torch and onto a device."""
