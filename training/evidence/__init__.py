"""The model by which a track is judged to be a person."""
