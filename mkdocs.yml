site_name: Tailscope
site_dir: build/site
use_directory_urls: false # the site opens from disk, with no server
theme:
  name: readthedocs
  highlightjs: false # nothing is fetched, so the manual works offline
  navigation_depth: 2
validation:
  omitted_files: warn
  anchors: warn
extra_css: [manual.css]
hooks: [.ci/formulas.py]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/typing]
          options:
            docstring_style: numpy
            show_source: false
            show_root_heading: true
            separate_signature: true
            filters: ["!^_"]
nav:
  - index.md
  - Starting: [install.md, tutorial.md, presenting.md, glossary.md, upgrading.md]
  - The tabs:
      [tabs/dependence.md, tabs/distance.md, tabs/margins.md, tabs/enso.md, tabs/risk.md,
       tabs/storms.md, tabs/checks.md, tabs/data.md]
  - Data: [data.md, tables.md, netcdf.md, indices.md, questions.md]
  - Methods:
      [methods/dependence.md, methods/margins.md, methods/pooling.md, methods/attribution.md,
       methods/max-stable.md, methods/effect-map.md, methods/range-surface.md, methods/two-step.md,
       methods/risk.md, methods/storms.md, methods/max-stability.md, references.md]
  - Validation:
      [validation/dependence.md, validation/margins.md, validation/pooling.md,
       validation/effect-map.md, validation/range-surface.md, validation/two-step.md,
       validation/risk.md, validation/storms.md, validation/max-stability.md, benchmarks.md]
  - Python and commands:
      [defaults.md, api/data.md, api/dependence.md, api/margins.md, api/max-stable.md, api/enso.md,
       api/storms.md, api/dashboard.md, api/reference.md]
  - Serving and developing: [deployment.md, dask.md, contributing.md, architecture.md]
