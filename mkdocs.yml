site_name: wpgnn
use_directory_urls: false  # so that site/index.html works without a server
theme: {name: readthedocs, highlightjs: false}

nav:
  - index.md
  - tutorial.md
  - choosing.md
  - sweep-file.md
  - equations.md
  - terms.md
  - learned.md
  - files.md
  - structure.md
  - parameters.md
  - prediction.md
  - control.md
  - commands.md
  - findings.md
  - tracking.md
  - python.md
  - export.md
  - fmu.md
  - cluster.md
  - method.md
  - own-method.md
  - benchmarks.md
  - reference.md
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
