"""How each result shows itself in Python: as text, HTML, a figure and a table."""
