"""Draw the README's picture: the reports of a muffled piano, a sung record and a band's record, side by side.

python -m experiments.readme_picture data/sources docs/example.png
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from experiments.music_prior.sources import read_sources

EXAMPLES = Path(__file__).parents[1] / "examples"
SINGER = "kanewsky-omar"
"""A record that the estimator has not trained on."""
TITLE_HEIGHT, WIDTH = 70, 2100


def report_picture(source: Path, folder: Path) -> Image.Image:
    stem = source.stem
    words = [source, "-o", folder / f"{stem}.wav", "--report"]
    subprocess.run([sys.executable, "-m", "babe_jax.restore", *words], check=True, timeout=600)
    return Image.open(folder / f"{stem}.png").convert("RGB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sources", type=Path, help="the folder that experiments.music_prior.sources wrote")
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    sung = arguments.sources / next(source for source in read_sources() if source.name == SINGER).blobs[0]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        panels = {
            "A piano, cut at 1.5 kHz": report_picture(EXAMPLES / "muffled.flac", folder),
            "Meyer Kanewsky, on a record of 1919": report_picture(sung, folder),
            "A marimba band, on a record of 1917": report_picture(EXAMPLES / "marimba_band_1917.flac", folder),
        }
    pictures = list(panels.values())
    width, height = pictures[0].size
    sheet = Image.new("RGB", (width * len(pictures), TITLE_HEIGHT + height), "white")
    for index, (title, picture) in enumerate(panels.items()):
        sheet.paste(picture, (index * width, TITLE_HEIGHT))
        centre = (index + 0.5) * width, TITLE_HEIGHT / 2
        ImageDraw.Draw(sheet).text(centre, title, "black", ImageFont.load_default(36), "mm")
    sheet.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    sheet.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(arguments.output, optimize=True)


if __name__ == "__main__":
    main()
