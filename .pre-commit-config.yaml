# The static checks of .ci/run, with the tools of the "lint" and "docs" extras.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: mypy sklearn_mdd
        language: system
        files: ^sklearn_mdd/
        pass_filenames: false
      - id: manual
        name: mkdocs
        entry: mkdocs build --strict --quiet
        language: system
        files: ^(docs/.*\.md|mkdocs\.yml)$
        pass_filenames: false
