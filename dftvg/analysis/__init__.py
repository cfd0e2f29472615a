"""The measures of a system or tree, and the studies that build on them."""
