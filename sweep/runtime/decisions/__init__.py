"""From scores to decisions: one policy, and its use on cut trials and on streams."""
