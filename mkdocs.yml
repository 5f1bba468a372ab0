site_name: optuna_saea
site_dir: build/site
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
hooks: [.ci/site_pages.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            force_inspection: true
            inherited_members: [from_paper]
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
nav:
  - Start: index.md
  - Tune a model: [tuning.md, racing.md, cost.md]
  - Design under constraints: [constraints.md]
  - Fit a simulator: [calibration.md]
  - Use a coarse model, or follow a condition: [fixed-values.md]
  - Run experiments from a spreadsheet: [tables.md]
  - Run on many machines: [many-machines.md]
  - Understand a result: [results.md, visualization.md]
  - Samplers:
      - algorithms/surrogate.md
      - algorithms/atdsc.md
      - algorithms/update-success.md
      - algorithms/saeda.md
      - algorithms/saho.md
      - algorithms/sacbas.md
  - Reference: [real-studies.md, surrogates.md, examples.md, reference.md, architecture.md]
  - Benchmarks:
      - benchmarks/README.md
      - benchmarks/racing.md
      - benchmarks/tuning.md
      - benchmarks/functions.md
      - benchmarks/designs.md
      - benchmarks/cost.md
      - benchmarks/beliefs.md
      - benchmarks/ablation.md
      - benchmarks/papers.md
