"""One page for one cause: the reducer over the signals of all partitions."""
