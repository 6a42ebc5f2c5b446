"""What a map says about each place: its bounds, what is heard there, and why it fails."""
