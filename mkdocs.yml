# `make site` builds the manual into site/. Neither the build nor the pages need the internet.
site_name: radcore
site_description: Radiation for climate models
use_directory_urls: false  # so that site/index.html opens without a server
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: |
  /repository/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: {primary: blue grey}
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., clients, service]
          options:
            docstring_section_style: list
            extensions: [docs/site_hooks.py:ExamplesAsCode]
            filters: ["!^_", "!^model_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Tutorials:
      - index.md
      - sensitivity.md
  - How-to guides:
      - gases.md
      - tables.md
      - files.md
      - equilibrium.md
      - stokes.md
      - coupling.md
      - rrtmg.md
      - fortran.md
      - service.md
      - deployment.md
      - upgrading.md
  - Explanation:
      - method.md
      - adding.md
      - validation.md
      - performance.md
      - architecture.md
  - Reference:
      - reference.md
      - api.md  # site_hooks.py makes it from the docstrings
      - wire.md
      - glossary.md
      - bibliography.md
