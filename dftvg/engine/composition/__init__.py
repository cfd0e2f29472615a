"""Independent modules under a series, a k-out-of-n gate or a BDD, and the measures over them."""
