"""The report's line charts, as SVG that its style sheet colours."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import gaussian_filter1d

from babe_jax.recording.findings import Findings
from babe_jax.report.picture import Spectrograms

_WIDTH, _HEIGHT = 480, 260
_LEFT, _RIGHT, _ABOVE, _BELOW = 56, 20, 12, 26
_LOWEST_HZ, _LOWEST_EQUALIZED_HZ = 100, 30


def filter_chart(findings: Findings) -> str:
    hz = np.geomspace(_LOWEST_EQUALIZED_HZ if findings.equalized else _LOWEST_HZ, findings.hz[-1], 400)
    others = {
        f"section section-{number}": np.interp(hz, section.hz, section.response_db)
        for number, section in enumerate(findings.sections, 1)
        if len(findings.sections) > 1
    }
    curves = {**others, "filter": np.interp(hz, findings.hz, findings.response_db)}
    return _chart("The filter's gain by frequency", hz, curves, 80, findings.cutoff_hz)


def spectrum_chart(spectrograms: Spectrograms) -> str:
    hz = (spectrograms.edges_hz[1:] + spectrograms.edges_hz[:-1]) / 2
    old, new = (gaussian_filter1d(power.mean(1), 2.5) for power in spectrograms.power[:2])
    top, shown = max(old.max(), new.max()) or 1, hz >= _LOWEST_HZ
    curves = {name: 10 * np.log10(power[shown] / top + 1e-30) for name, power in (("before", old), ("after", new))}
    return _chart("The average spectrum before and after", hz[shown], curves, 100, None)


def _chart(label: str, hz: np.ndarray, curves: Mapping[str, np.ndarray], range_db: int, mark_hz: float | None) -> str:
    right, bottom = _WIDTH - _RIGHT, _HEIGHT - _BELOW
    lowest_hz, top_db = min(_LOWEST_HZ, hz[0]), 5 + max(0, *(curve.max() for curve in curves.values()))

    def across(frequency: float) -> float:
        return round(float(np.interp(np.log(frequency), np.log([lowest_hz, hz[-1]]), [_LEFT, right])), 1)

    def down(db: float) -> float:
        return round(float(np.interp(db, [-range_db, top_db], [bottom, _ABOVE])), 1)

    parts = []
    for db in range(int(top_db // 20) * 20, -range_db - 1, -20):
        parts.append(f'<path class="grid" d="M{_LEFT} {down(db)}H{right}"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{down(db) + 4:.1f}" text-anchor="end">{db} dB</text>')
    for tick in (50, 100, 200, 500, 1000, 2000, 5000, 10000, 20000):
        if lowest_hz <= tick <= hz[-1]:
            name = f"{tick} Hz" if tick < 1000 else f"{tick // 1000} kHz"
            parts.append(f'<path class="grid" d="M{across(tick)} {_ABOVE}V{bottom}"/>')
            parts.append(f'<text x="{across(tick)}" y="{bottom + 18}" text-anchor="middle">{name}</text>')
    if mark_hz:
        parts.append(f'<path class="mark" d="M{across(mark_hz)} {_ABOVE}V{bottom}"/>')
    for name, curve in curves.items():
        points = " ".join(f"{across(frequency)},{down(db)}" for frequency, db in zip(hz, curve, strict=True))
        parts.append(f'<polyline class="{name}" points="{points}"/>')
    return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{label}">{"".join(parts)}</svg>'
