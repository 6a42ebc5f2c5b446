"""Where the anchors are, from ranges between them and from a walk with the body."""
