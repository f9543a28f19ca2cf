site_name: hack-plugins
site_description: Bayesian optimisation with a mixture of Gaussian processes, for Optuna and Ax
# So that the built site also opens from a folder.
use_directory_urls: false
exclude_docs: "*.py"
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: teal
      toggle: { icon: material/weather-night, name: Dark }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: teal
      toggle: { icon: material/weather-sunny, name: Light }

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - tutorial.md
  - benchmarks.md
  - Guides:
      - pruning.md
      - scikit-learn.md
      - priors.md
      - noise.md
      - failed-trials.md
      - cost-and-stopping.md
      - warm-start.md
      - multi-objective.md
      - long-studies.md
      - frameworks.md
      - campaigns.md
      - level-sets.md
  - Reference:
      - optuna.md
      - ax.md
      - plots.md
      - options.md
      - api.md
      - changelog.md
  - Background:
      - method.md
      - format.md
      - architecture.md
  - Appendix:
      - appendix/results.md
      - appendix/paper.md
      - appendix/data.md
