"""Storm, in a child process: it holds the GIL, logs to standard output, and can crash."""
