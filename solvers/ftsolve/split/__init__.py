"""Split regenerative randomization: the partition, the comb and the small chain that results."""
