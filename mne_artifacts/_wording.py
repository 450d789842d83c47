"""Small pieces of the sentences that users read."""


def counted(count: int, noun: str) -> str:
    """Return a number with its noun: ``1 blink``, ``2 blinks``."""
    return f"{count} {noun}" + ("" if count == 1 else "s")
