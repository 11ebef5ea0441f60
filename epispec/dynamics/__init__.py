"""A model as a dynamical system: trajectories, steady states, stability, branches."""
