"""Risk from given contacts and results, with no epidemic."""
