"""Previews of people, of a fitted mixture and of a calibration."""
