"""Draws the README's picture by running its example."""

from report import ROOT, draw_example

if __name__ == "__main__":
    draw_example(ROOT / "README.md", "shot.png")
