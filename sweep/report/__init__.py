"""Tables, prose and the HTML page."""
