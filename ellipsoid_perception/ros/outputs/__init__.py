"""What the nodes publish. A message is built only if someone listens to it."""
