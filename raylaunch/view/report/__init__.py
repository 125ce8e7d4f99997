"""The offline HTML report, and the browser's viewer in it."""
