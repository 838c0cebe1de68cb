"""These modules find the body in a slice's images, and the light that reaches each pixel. They take plain arrays."""
