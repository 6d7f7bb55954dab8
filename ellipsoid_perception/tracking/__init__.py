"""From detections to tracks: association, motion, lifetime and ids."""
