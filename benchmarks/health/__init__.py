"""Whether a camera that no longer sees says so, and a sound one says nothing."""
