# These run the tools of the active environment, so that their versions are those of `pip install -e ".[lint]"`.
repos:
  - repo: local
    hooks:
      - {id: ruff-check, name: ruff check, entry: ruff check --fix, language: system, types: [python]}
      - {id: ruff-format, name: ruff format, entry: ruff format, language: system, types: [python]}
      - {id: mypy, name: mypy, entry: mypy qidjax, language: system, types: [python], pass_filenames: false}
