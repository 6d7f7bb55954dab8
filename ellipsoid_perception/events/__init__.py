"""What people do: posture, falls and zones."""
