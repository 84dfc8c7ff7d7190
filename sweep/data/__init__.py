"""Finding a subject's files, reading them, and cutting them into trials."""
