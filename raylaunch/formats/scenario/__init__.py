"""Scenario files, and the spelling of devices that they share with the command line."""
