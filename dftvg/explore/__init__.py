"""Many designs at once: sweeps and searches, with their store and their workers."""
