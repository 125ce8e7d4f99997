"""The kernels that find exact paths and work out their fields."""
