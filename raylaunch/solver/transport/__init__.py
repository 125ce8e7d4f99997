"""The tail: Monte-Carlo transport of all the power that the exact paths do not hold."""
