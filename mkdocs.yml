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
  - tuning.md
  - calibration.md
  - cost.md
  - results.md
  - real-studies.md
  - many-machines.md
  - tables.md
  - visualization.md
  - surrogates.md
  - examples.md
  - Samplers:
      - algorithms/surrogate.md
      - algorithms/atdsc.md
      - algorithms/update-success.md
      - algorithms/saeda.md
      - algorithms/saho.md
      - algorithms/sacbas.md
  - Benchmarks:
      - benchmarks/README.md
      - benchmarks/tuning.md
      - benchmarks/beliefs.md
      - benchmarks/functions.md
      - benchmarks/ablation.md
      - benchmarks/programs.md
      - benchmarks/cost.md
      - benchmarks/papers.md
      - benchmarks/papers-tables.md
  - reference.md
  - architecture.md
