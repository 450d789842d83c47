"""How any method is run: the sample for a fit, blocks, threads and chains."""
