"""The view in a browser. Only `page` imports viser, which is an extra."""
