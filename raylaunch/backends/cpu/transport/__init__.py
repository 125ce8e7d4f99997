"""The kernels of the tail: Monte-Carlo transport of energy."""
