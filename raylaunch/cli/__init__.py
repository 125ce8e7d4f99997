"""The `raylaunch` command."""
