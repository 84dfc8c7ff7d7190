site_name: sweep
site_dir: build/site
use_directory_urls: false
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
theme: {name: readthedocs, highlightjs: false}
markdown_extensions: [tables, fenced_code]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            members_order: source
            merge_init_into_class: true
nav:
  - Start:
      - index.md
      - tutorial.md
      - glossary.md
  - Guides:
      - notebooks.md
      - data.md
      - review.md
      - trust.md
      - decoders.md
      - live.md
      - cluster.md
      - faults.md
      - experiments.md
  - Reference:
      - config.md
      - formats.md
      - python.md
      - output.md
  - How it works:
      - search.md
      - pooling.md
      - methods.md
      - accuracy.md
      - performance.md
      - development.md
