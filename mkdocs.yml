site_name: hpcls
theme:
  name: readthedocs
hooks: [docs/site_pages.py]
exclude_docs: "*.py"
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., kernels]
          options:
            heading_level: 3
            merge_init_into_class: true
            preload_modules: [hpcls_kernels]
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Using it: [tutorial.md, study.md, gallery.md, interfaces.md, heat.md, cases.md, output.md, sweeps.md, figures.md, backends.md]
  - Programming: [python.md, extending.md, kernels.md, reference.md]
  - How it works: [method.md, level-set.md, vof.md, levels.md, architecture.md]
  - Evidence: [validation.md, performance.md]
