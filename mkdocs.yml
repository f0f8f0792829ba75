site_name: deem-scale
site_description: Mendelian randomization with genome-wide, correlated, weak instruments
site_dir: build/site
strict: true
validation:
  omitted_files: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site

markdown_extensions:
  - attr_list
  - mkdocs-click
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            show_root_heading: true
            show_source: false
            separate_signature: true
            filters: ["!^_"]

nav:
  - Start:
      - index.md
      - tutorial.md
      - real-example.md
  - Tasks:
      - designs.md
      - twosamplemr.md
      - r.md
      - drug-targets.md
      - batches.md
      - multivariable.md
      - citing.md
  - Inputs and outputs:
      - gwas-files.md
      - ld-references.md
      - diagnostics.md
      - outputs.md
      - comparators.md
      - clusters.md
      - simulation.md
  - Reference:
      - commands.md
      - api.md
      - reference.md
      - formats.md
  - Evidence:
      - verification.md
      - paper-study.md
      - performance.md
  - Derivations:
      - method.md
      - two-gwas.md
      - robust.md
      - multivariable-method.md
  - Development:
      - architecture.md
      - CONTRIBUTING.md
