"""The bar chart of docs/performance.md."""
from xml.sax.saxutils import escape

LEFT, WIDTH, ROW, TOP = 210, 400, 26, 40


def draw(speeds):
    """An SVG of speeds, by label, as multiples of the speed of zstd -dc."""
    unit, height = WIDTH / max(1, *speeds.values()), TOP + ROW * len(speeds) + 28
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{LEFT + WIDTH + 60}" height="{height}"'
             ' font-family="sans-serif" font-size="13">',
             '<rect width="100%" height="100%" fill="white"/>',
             '<text x="12" y="22" font-weight="bold">Reading through a mount, as multiples of the speed of zstd -dc</text>',
             f'<path d="M{LEFT + unit:.0f} {TOP - 6}V{height - 24}" stroke="#555" stroke-dasharray="3"/>',
             f'<text x="{LEFT + unit:.0f}" y="{height - 10}" text-anchor="middle">zstd -dc</text>']
    for row, (label, speed) in enumerate(speeds.items()):
        y, colour = TOP + ROW * row, "#999" if label.startswith(("squashfuse", "unpacked")) else "#2a6fb0"
        parts += [f'<text x="{LEFT - 8}" y="{y + 14}" text-anchor="end">{escape(label)}</text>',
                  f'<rect x="{LEFT}" y="{y}" width="{speed * unit:.0f}" height="19" fill="{colour}"/>',
                  f'<text x="{LEFT + max(speed, 1) * unit + 6:.0f}" y="{y + 14}">{speed:.1f}</text>']
    return "\n".join(parts) + "\n</svg>\n"
