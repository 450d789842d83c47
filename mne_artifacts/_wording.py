"""Small pieces of the sentences that users read."""


def counted(count: int, noun: str) -> str:
    """Return a number with its noun: ``1 stretch``, ``2 stretches``."""
    return f"{count} {noun}" + ("" if count == 1 else "es" if noun.endswith("ch") else "s")
