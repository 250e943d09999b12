site_name: sklearn-mdd
theme: readthedocs
exclude_docs: __pycache__/
nav:
  - Start: index.md
  - Guides:
      - Selecting features: selecting.md
      - Gating a model: gating.md
      - Feature sets: feature-sets.md
      - Designs: designs.md
      - Time series: time-series.md
      - Power: power.md
      - Plots: plots.md
  - Worked examples:
      - Recipes: recipes.md
      - A raw table: examples/raw-table.md
      - Survival: examples/survival.md
      - Paired gene sets: examples/paired-sets.md
  - Reference:
      - Input: input.md
      - Limits and warnings: limits.md
      - Method: method.md
      - API reference: api.md
  - Measurements:
      - Evidence: evidence.md
      - Speed: speed.md
  - The project:
      - Changelog and compatibility: changelog.md
      - Architecture: architecture.md
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            inherited_members: true
            merge_init_into_class: true
            heading_level: 3
            show_bases: false
            show_root_heading: true
            show_source: false
