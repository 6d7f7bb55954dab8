"""From voxels to detections, and to the points of each."""
