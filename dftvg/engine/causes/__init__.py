"""What each basic event does to the top: its share, its importance, its cut sets, and its effect as a first fault."""
