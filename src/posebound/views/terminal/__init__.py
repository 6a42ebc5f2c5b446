"""Results as tables of text, for the terminal and the report."""
