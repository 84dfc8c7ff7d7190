"""The output folder and its journal, and the statistics of what they hold."""
