"""Where anchors and tags should go."""
