site_name: raylaunch
site_description: 3-D radio ray launching for floor plans, corridors and tunnels
site_dir: build/site
use_directory_urls: false  # so that the built pages also open from the disk
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/site_pages.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            filters: ["!^_"]

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/coverage-from-dxf.md
      - tutorials/access-points-from-ifc.md
      - tutorials/launchers.md
      - tutorials/mimo-notebook.md
  - Describing a job:
      - scenes.md
      - materials.md
      - antennas.md
      - scenarios.md
      - what-if.md
  - Running it:
      - commands.md
      - maps.md
      - tail.md
      - planning.md
      - routes.md
      - calibration.md
      - large-runs.md
      - gpu.md
  - Using the results:
      - viewing.md
      - analysis.md
      - exports.md
  - Reference:
      - python.md
      - api.md
      - conventions.md
      - file-format.md
  - How far to trust it:
      - method.md
      - geometry.md
      - validation.md
      - papers.md
      - performance.md
      - limits.md
  - The project:
      - architecture.md
      - CONTRIBUTING.md
      - CHANGELOG.md
