# The manual as a site: `python -m pip install ".[docs]"`, then `mkdocs serve` or `mkdocs build --strict`.
site_name: popdyn
site_description: Fish and whale stock assessment in Python
site_dir: build/site
use_directory_urls: false

nav:  # tools/manual/api_pages.py adds the section "API"
  - Home: index.md
  - installing.md
  - Tutorial:
      - tutorial.md
      - spreadsheets.md
  - How-to:
      - Run popdyn:
          - command-line.md
          - from-r.md
      - Bring in data:
          - files.md
          - asap-files.md
          - adapt-files.md
          - from-sam.md
          - from-ss3.md
          - cpue.md
      - Fit a model:
          - fitting.md
          - changing.md
          - mean-f.md
          - interim-year.md
          - random-effects.md
      - Check a fit:
          - warnings.md
          - diagnostics.md
          - residuals.md
          - studies.md
          - procedures.md
      - Give advice:
          - advice.md
          - reports.md
          - saving.md
  - Methods:
      - Models:
          - state-space.md
          - catch-at-age.md
          - adapt-vpa.md
          - length-vpa.md
      - Parts of a model:
          - selectivity.md
          - biology.md
          - samples.md
      - Published assessments and studies:
          - minke.md
          - tuna.md
          - sei.md
          - ageing-bias.md
          - cross-test.md
          - stock-structure.md
  - Reference:
      - reference.md
      - peers.md
      - performance.md
      - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # so that the site asks no other host for anything
  palette:
    primary: blue grey
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [css/manual.css]

markdown_extensions:
  - tables
  - toc:
      permalink: true
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]

hooks:
  - tools/manual/api_pages.py
  - tools/manual/equations.py
  - tools/manual/outside_links.py

plugins:
  - search:
      separator: '[\s\-,:;!=\[\]()"/.]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            extensions: [tools/manual/plain_types.py]
            docstring_section_style: list
            docstring_options:  # docstrings say what an argument takes in words, and describe some arguments together
              warn_missing_types: false
              warn_unknown_params: false
            separate_signature: true
            line_length: 100
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false
            show_attribute_values: false
