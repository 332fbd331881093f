"""Give a result's forecasts again, so that they can be judged without being made again."""
