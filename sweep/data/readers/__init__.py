"""File formats: ``formats`` lists them, and ``opening`` adds what they all share."""
