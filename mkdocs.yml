# The manual. `zensical serve` shows it, and `zensical build --strict` writes it to build/manual.
site_name: edp-model
site_description: Exact set-points, plans and back-tests for energy sites
site_dir: build/manual
exclude_docs: "*.py"

extra_css: [manual.css]

theme:
  font: false # The site loads nothing from elsewhere.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

nav:
  - Home: index.md
  - Model and solve:
      - tutorial.md
      - modelling.md
      - solving.md
      - own-rules.md
  - Plan:
      - planning.md
  - Back-test and size:
      - back-testing.md
      - sizing.md
  - Run a site:
      - operating.md
      - looking-ahead.md
  - Do research:
      - comparing.md
      - policies.md
      - agents.md
      - writing-a-solver.md
      - writing-a-device.md
      - thesis.md
  - Reference:
      - reference/commands.md
      - reference/sites.md
      - reference/devices.md
      - reference/tariffs.md
      - reference/solving.md
      - reference/series.md
      - reference/periods.md
      - reference/policies.md
      - reference/operating.md
      - reference/analysis.md
      - reference/reports.md
      - reference/extending.md
      - reference/errors.md
      - glossary.md
  - How it works:
      - maths.md
      - convolve.md
      - benchmarks.md
      - architecture.md
      - contributing.md

markdown_extensions:
  - attr_list
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - l2m4m:LaTeX2MathMLExtension # Formulas become MathML, which browsers show without a script.

plugins:
  - search
  - markdown-exec # reference/commands.md asks Typer for the commands and their flags.
  - mkdocstrings:
      handlers:
        python:
          options:
            # The keys of nodes and devices enter their docstrings when the class is made.
            force_inspection: true
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            heading_level: 3
            members: false # A page names the members that are public.
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
