"""Tree files: Galileo and the JSON of Storm."""
