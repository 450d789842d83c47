"""Make the manual's pictures from simulated EEG: ``python docs/make_pictures.py``.

Each picture is a figure of an example, of a page's own code, or of a command. They are
committed, so that the pages show them in the repository too.
"""

import base64
import io
import os
import re
import runpy
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import matplotlib
import mne
from matplotlib import pyplot as plt
from PIL import Image

from mne_artifacts import cli

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "examples"
# Each picture's name, with the example or page that draws it and the number of its figure there.
PICTURES = {
    "components": (EXAMPLES / "plot_00_study.py", 1),
    "gevd": (EXAMPLES / "plot_01_gevd.py", 1),
    "icarc": (EXAMPLES / "plot_02_icarc.py", 1),
    "wica": (EXAMPLES / "plot_03_wica.py", 1),
    "tensor": (EXAMPLES / "plot_04_tensor.py", 1),
    "ws": (EXAMPLES / "plot_05_ws.py", 1),
    "confound": (DOCS / "confound.md", 1),
    "recovery": (EXAMPLES / "plot_09_signal_recovery.py", 1),
    "live": (EXAMPLES / "plot_10_live.py", 1),
    "ws_groups": (EXAMPLES / "plot_11_ws_groups.py", 2),
    "checking": (DOCS / "checking.md", 1),
    "full": (DOCS / "full.md", 1),
    "first_erp": (DOCS / "getting-started.md", 1),
}
WIDTH = 800  # pixels
N_COLOURS = 64


def example_figure(source: Path, number: int) -> Image.Image:
    """Run an example, or the Python blocks of a page, and return one of its figures."""
    if source.suffix == ".py":
        runpy.run_path(str(source), run_name="__main__")
    else:
        text = source.read_text(encoding="utf-8")
        exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.S | re.M)), {})
    figure = plt.figure(plt.get_fignums()[number - 1])
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=WIDTH / figure.get_figwidth())
    plt.close("all")
    return Image.open(image)


def demo_figure() -> Image.Image:
    """Run the demo, and return its picture."""
    cli.main(["demo", "-o", "demo"])
    return Image.open(io.BytesIO(Path("demo/before_after.png").read_bytes()))


def study_figure() -> Image.Image:
    """Clean the examples' small study, and return the figure of its ``index.html``."""
    runpy.run_path(str(EXAMPLES / "recordings.py"))["write_small_study"](Path("study"))
    cli.main("batch study -o cleaned --fit-per subject --steps full --no-reports".split())
    page = Path("cleaned/index.html").read_text(encoding="utf-8")
    (encoded,) = re.findall(r'base64,([^"]+)"', page)
    return Image.open(io.BytesIO(base64.b64decode(encoded)))


COMMAND_PICTURES = {"before_after": demo_figure, "study": study_figure}


def main() -> None:
    """Write the pictures that are named on the command line, or else all of them."""
    os.environ.pop("MNE_ARTIFACTS_DATA", None)  # With it, the examples would use real recordings.
    sys.path.insert(0, str(EXAMPLES))
    matplotlib.use("agg")
    mne.set_log_level("error")
    (DOCS / "pictures").mkdir(exist_ok=True)
    for name in sys.argv[1:] or [*PICTURES, *COMMAND_PICTURES]:
        with tempfile.TemporaryDirectory() as folder, chdir(folder), redirect_stdout(io.StringIO()):
            is_example = name in PICTURES
            image = example_figure(*PICTURES[name]) if is_example else COMMAND_PICTURES[name]()
        small = image.convert("RGB").quantize(N_COLOURS, Image.Quantize.FASTOCTREE)
        small.save(DOCS / "pictures" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
