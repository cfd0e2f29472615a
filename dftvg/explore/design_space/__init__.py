"""What `dftvg.search` is made of. docs/search.md says what a design is, and when two are the same."""
