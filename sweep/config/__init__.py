"""A sweep's config: its schema and defaults, and how it is read from YAML and validated."""
