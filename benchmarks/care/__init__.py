"""Falls, `down` and false alarms."""
