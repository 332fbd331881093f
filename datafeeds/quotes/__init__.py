"""From a file of quoted rates to a market of zero-coupon yields."""

from datafeeds.quotes.read_yields import read_yields

__all__ = ["read_yields"]
