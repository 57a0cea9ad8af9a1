"""State-space models: an extended Kalman filter of the states, and of the parameters that have a memory."""
