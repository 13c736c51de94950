"""Why a link failed, and its verdict: the same for the terminal and for the HTML page."""
