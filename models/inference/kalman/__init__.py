"""The Kalman filter and smoother. `filter` is the interface to the compiled passes."""
