"""The body in a slice's images, and the light that reaches each of its pixels. Everything here takes arrays and a grid."""
