"""The warning for a forecast or a result that cannot be right."""


class PlausibilityWarning(UserWarning):
    """A forecast, a price or a result is unlikely to be right. The run goes on."""
