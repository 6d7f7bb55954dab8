"""The view in a browser. Only `server` imports viser, which is an extra."""
