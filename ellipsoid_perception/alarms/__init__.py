"""Alarms that stand until they are acknowledged: their causes, their file and their clips."""
