"""Two kinds of chart, as plain SVG."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape

_WIDTH, _TOP, _RIGHT = 720, 44, 530
_ROW = 22
_COLOURS = "#0072b2 #e69f00 #009e73 #cc79a7 #56b4e9 #d55e00 #6a3d9a #999 #222"

Point = tuple[float, float]


def lines(title: str, x_label: str, series: Mapping[str, Sequence[Point]], log: bool = True) -> str:
    """With `log`, both axes are logarithmic and every value must be above zero."""
    bottom, points = 300, [point for line in series.values() for point in line]
    xs, ys = sorted({x for x, _ in points}), [y for _, y in points]
    x_ticks = xs if log else _even_ticks(xs[-1])
    y_ticks = _decades(min(ys), max(ys)) if log else _even_ticks(max(ys))
    x_of, y_of = _scale(x_ticks, 84, _RIGHT - 14, log), _scale(y_ticks, bottom, _TOP, log)
    parts = [_text(x_of(x), bottom + 18, f"{x:,g}", "middle") for x in x_ticks]
    parts.append(_text((70 + _RIGHT) / 2, bottom + 38, x_label, "middle"))
    for y in y_ticks:
        parts.append(_grid_line(70, y_of(y), _RIGHT, y_of(y)))
        parts.append(_text(62, y_of(y) + 4, f"{y:,g}", "end"))
    for index, line in enumerate(series.values()):
        pixels, colour = [(x_of(x), y_of(y)) for x, y in sorted(line)], _colour(index)
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in pixels)
        parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts += [f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="{colour}"/>' for x, y in pixels]
    return _document(title, bottom + 52, [*parts, *_legend(series)])


def bars(title: str, rows: Mapping[str, Mapping[str, float]]) -> str:
    """Draw a stacked bar for each row. All rows must have the same parts."""
    left, bottom = 200, _TOP + _ROW * len(rows)
    ticks = _even_ticks(max(sum(row.values()) for row in rows.values()))
    x_of, parts = _scale(ticks, left, _RIGHT, log=False), []
    for tick in ticks:
        x = x_of(tick)
        parts += [_grid_line(x, _TOP, x, bottom), _text(x, bottom + 16, f"{tick:,g}", "middle")]
    for position, (name, row) in enumerate(rows.items()):
        y, total = _TOP + _ROW * position, 0.0
        parts.append(_text(left - 8, y + 15, name, "end"))
        for index, value in enumerate(row.values()):
            parts.append(_box(x_of(total), y + 4, x_of(value) - left, 14, index))
            total += value
    names = next(iter(rows.values()))
    return _document(title, max(bottom, _TOP + 18 * len(names)) + 30, [*parts, *_legend(names)])


def _even_ticks(most: float) -> list[float]:
    most = round(most, 9) or 1
    unit = 10.0 ** math.floor(math.log10(most / 5))
    step = next(unit * k for k in (1, 2, 5, 10) if most <= 6 * unit * k)
    return [step * k for k in range(math.ceil(most / step) + 1)]


def _decades(least: float, most: float) -> list[float]:
    powers = range(math.floor(math.log10(least)), math.floor(math.log10(most)) + 2)
    return [10.0**power for power in powers]


def _scale(ticks: Sequence[float], start: float, end: float, log: bool) -> Callable[[float], float]:
    """Return the function from a value to its pixel on an axis."""
    axis: Callable[[float], float] = math.log if log else float
    low, span = axis(ticks[0]), axis(ticks[-1]) - axis(ticks[0])
    return lambda value: start + (end - start) * ((axis(value) - low) / span if span else 0.5)


def _legend(names: Iterable[str]) -> list[str]:
    return [
        _box(_RIGHT + 20, _TOP + 18 * k, 10, 10, k) + _text(_RIGHT + 36, _TOP + 18 * k + 9, name)
        for k, name in enumerate(names)
    ]


def _document(title: str, height: int, parts: list[str]) -> str:
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
        f'viewBox="0 0 {_WIDTH} {height}" font-family="sans-serif" font-size="12" fill="#222">'
        f'<title>{escape(title)}</title><rect width="100%" height="100%" fill="#fff"/>'
        f'<text x="16" y="24" font-size="14" font-weight="bold">{escape(title)}</text>'
    )
    return "\n".join([head, *parts, "</svg>\n"])


def _text(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _grid_line(x: float, y: float, to_x: float, to_y: float) -> str:
    return f'<path d="M{x:.1f} {y:.1f}L{to_x:.1f} {to_y:.1f}" stroke="#ddd"/>'


def _box(x: float, y: float, width: float, height: float, index: int) -> str:
    size = f'width="{width:.1f}" height="{height}"'
    return f'<rect x="{x:.1f}" y="{y:.1f}" {size} fill="{_colour(index)}"/>'


def _colour(index: int) -> str:
    colours = _COLOURS.split()
    return colours[index % len(colours)]
