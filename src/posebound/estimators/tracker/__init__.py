"""Following a moving body: a filter that finds it and keeps it, and a smoother that refines its path."""
