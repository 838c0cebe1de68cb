# The quick part of .ci/lint, with the tools that CONTRIBUTING.md installs, so that the versions are CI's.
repos:
  - repo: local
    hooks:
      - { id: ruff, name: ruff, entry: ruff check --fix, language: system, types_or: [python, pyi] }
      - { id: ruff-format, name: ruff format, entry: ruff format, language: system, types_or: [python, pyi] }
      - { id: clang-format, name: clang-format, entry: clang-format -i, language: system, files: '\.(c|h|cpp|hpp|cu|cuh)$' }
      - { id: imports, name: import-linter, entry: lint-imports, language: system, types: [python], pass_filenames: false }
