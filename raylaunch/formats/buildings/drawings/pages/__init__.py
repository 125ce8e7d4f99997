"""Plans on a page, which have colours and line widths in place of a scale: SVG and PDF."""
