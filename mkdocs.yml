site_name: wpgnn
use_directory_urls: false  # so that site/index.html works without a server
theme: {name: readthedocs, highlightjs: false}

extra_css: [theme/manual.css]
hooks: [docs/theme/hooks.py]
exclude_docs: "*.py"

nav:
  - index.md
  - Guides:
      - Tutorial: tutorial.md
      - physics.md
      - check.md
      - terms.md
      - sweep.md
      - report.md
      - export.md
      - prediction.md
      - control.md
      - python.md
      - own-method.md
      - cluster.md
  - Reference:
      - sweep-file.md
      - equations.md
      - files.md
      - commands.md
      - findings.md
      - formats.md
      - tracking.md
      - reference.md
      - method.md
      - benchmarks.md
      - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            members_order: source
            filters: ["!^_"]
