site_name: sklearn-mdd
theme: readthedocs
exclude_docs: __pycache__/
nav:
  - Which tool: index.md
  - Gating a model: gating.md
  - Selecting features: selecting.md
  - Designs: designs.md
  - Time series: time-series.md
  - Feature sets: feature-sets.md
  - Power: power.md
  - Plots: plots.md
  - Worked examples:
      - A raw table: examples/raw-table.md
      - Survival: examples/survival.md
      - Paired gene sets: examples/paired-sets.md
  - Input: input.md
  - Warnings: warnings.md
  - Limits: limits.md
  - Method: method.md
  - Validation: validation.md
  - Validation of designs: validation-designs.md
  - The guards' constants: validation-guards.md
  - Speed: speed.md
  - API reference: api.md
  - Architecture: architecture.md
  - Compatibility: compatibility.md
  - Changelog: changelog.md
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
