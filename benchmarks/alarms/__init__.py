"""Beds, restarts, MQTT and summaries, against their targets."""
