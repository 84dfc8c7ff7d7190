"""All the code that uses Ray: Tune's workers, clusters, and submitted jobs."""
