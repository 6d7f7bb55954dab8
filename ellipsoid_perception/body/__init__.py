"""From a track's points to ellipsoids: the body models and their fit."""
