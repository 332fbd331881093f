"""Significance stars, which scripts import from here."""


def stars(p: float) -> str:
    """One, two or three stars for a p-value `p` of at most 10%, 5% or 1%."""
    return "*" * sum(p <= level for level in (0.1, 0.05, 0.01))
