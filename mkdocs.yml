site_name: sshash-py
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/site.py]
validation:
  anchors: warn
  omitted_files: warn
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]
markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, returns_named_value: false, returns_multiple_items: false }
            extensions: [docs/site.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Home: index.md
  - tutorial.md
  - Guide:
      - samples.md
      - inputs.md
      - dictionaries.md
      - sketches.md
      - metrics.md
      - truth.md
      - graph.md
      - qv.md
      - pseudoalignment.md
      - depletion.md
      - collections.md
      - taxonomy.md
      - profiles.md
      - cluster.md
      - coming-from.md
      - upgrading.md
  - Reference:
      - commands.md
      - options.md
      - python.md
      - api.md
      - formats.md
      - references.md
  - Evidence:
      - benchmarks.md
      - accuracy.md
      - accuracy-by-genome.md
  - Inside:
      - how-it-works.md
      - contributing.md
