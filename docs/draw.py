"""Run the worked examples, and keep the pictures that they save: python docs/draw.py [NAME ...]"""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib

DOCS = Path(__file__).resolve().parent


def draw(page: Path) -> None:
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(blocks), {"__name__": "example"})
        print(shutil.copy(f"{page.stem}.png", DOCS / "pictures"))


if __name__ == "__main__":
    sys.path.insert(0, str(DOCS.parent))
    matplotlib.use("agg")
    for name in sys.argv[1:] or sorted(page.stem for page in DOCS.glob("examples/*.md")):
        draw(DOCS / "examples" / f"{name}.md")
