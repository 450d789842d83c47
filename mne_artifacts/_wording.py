"""Small pieces of the sentences that users read."""


def counted(count: int, noun: str) -> str:
    """Return a number with its noun: ``1 blink``, ``2 blinks``."""
    return f"{count} {noun}" + ("" if count == 1 else "s")


def aligned(rows: list[list[str]]) -> list[str]:
    """Return the lines of a table, with its columns under one another."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def in_words(items: list[str]) -> str:
    """Return the items as a list within a sentence: ``a, b and c``."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"
