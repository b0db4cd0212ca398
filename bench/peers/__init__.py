"""Other solvers at their best settings: each job returns a callable solution."""
