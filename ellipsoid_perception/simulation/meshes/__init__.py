"""Triangle meshes: realistic bodies in any pose, and their depth images."""
