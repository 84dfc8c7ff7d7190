"""All of Ray: Tune, clusters and jobs."""
