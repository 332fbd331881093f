"""What every model is built on: its class, its settings, its target and its runtime."""
