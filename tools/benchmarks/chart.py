"""Grouped horizontal bars, as SVG."""

from html import escape

# A title, and each bar's name and length from 0 to 1.
Group = tuple[str, dict[str, float]]

WIDTH = 640
LABEL_WIDTH = 90
FULL_BAR = 490
ROW = 22
OURS, THEIRS = "#2a7ad6", "#a8b3c0"


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y + 15:.0f}" {style}>{escape(words)}</text>'


def bars(caption: str, groups: list[Group]) -> str:
    """The first bar of each group is drawn as ours."""
    shapes = [text(10, 6, caption, 'fill="#556"')]
    y = 6 + ROW
    for title, lengths in groups:
        y += ROW // 2
        shapes.append(text(10, y, title, 'font-weight="bold"'))
        for number, (name, length) in enumerate(lengths.items()):
            y += ROW
            shapes += [
                text(LABEL_WIDTH - 8, y, name, 'text-anchor="end"'),
                f'<rect x="{LABEL_WIDTH}" y="{y + 2}" width="{length * FULL_BAR:.0f}" '
                f'height="{ROW - 4}" fill="{THEIRS if number else OURS}"/>',
                text(LABEL_WIDTH + length * FULL_BAR + 6, y, f"{length:.2f}"),
            ]
        y += ROW
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y + 10}" '
        'font-family="sans-serif" font-size="13">'
    )
    return "\n".join([head, '<rect width="100%" height="100%" fill="white"/>', *shapes, "</svg>\n"])
