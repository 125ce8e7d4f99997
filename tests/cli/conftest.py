from command_tools import shell  # noqa: F401
