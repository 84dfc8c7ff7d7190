"""Reading signals from text files: one reader, and a table of each recording program's quirks."""
