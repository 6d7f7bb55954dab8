"""The command line on recordings: time, layouts and limits."""
