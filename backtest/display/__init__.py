"""Results in words: the summary, the verdict, today's forecast, CSV and LaTeX."""
