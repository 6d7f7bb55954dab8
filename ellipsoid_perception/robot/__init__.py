"""A robot as known geometry: subtracted from the clouds, and measured to. Not safety-rated."""
