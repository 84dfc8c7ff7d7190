"""Planning a subject's studies, and running one from its first candidate to its picks."""
