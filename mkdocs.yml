# The manual. `zensical serve` shows it, and `zensical build --strict` writes it to build/manual.
site_name: edp-model
site_description: Exact set-points, plans and back-tests for energy sites
site_dir: build/manual
exclude_docs: "*.py"

extra_css: [manual.css]

theme:
  font: false # The site loads nothing from elsewhere.
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.sections, search.highlight]

nav:
  - Start:
      - index.md
      - tutorial.md
      - glossary.md
  - Describe a site:
      - site-format.md
      - devices.md
      - quarter-hour.md
      - phases.md
      - spreadsheets.md
      - own-rules.md
  - Solve one moment:
      - solvers.md
      - explaining.md
      - flexibility.md
      - fleets.md
  - Plan and back-test:
      - series.md
      - planning.md
      - back-testing.md
      - sizing.md
      - pictures.md
  - Run a real site:
      - operating.md
      - looking-ahead.md
      - first-run.md
  - Do research:
      - comparing.md
      - writing-a-solver.md
      - writing-a-device.md
      - thesis.md
      - reproducing.md
  - Look up:
      - reference/index.md
      - reference/commands.md
      - reference/sites.md
      - reference/devices.md
      - reference/solving.md
      - reference/periods.md
      - reference/operating.md
      - reference/analysis.md
      - reference/extending.md
  - See how it works:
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
            heading_level: 2
            members: false # A page names the members that are public.
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
