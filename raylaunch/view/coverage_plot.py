"""The path by which the manual of 0.1.0 imports `plot_coverage`."""

from raylaunch.view.plots.coverage import plot_coverage

__all__ = ["plot_coverage"]
