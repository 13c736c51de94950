"""The HTML page, and the wording and folded findings that the terminal shares with it."""
