"""Pictures of a robot and its scene, in a file or a window."""
