# `make docs` builds the manual into site/. It needs no network, and neither does the result.
site_name: txsim
site_description: A simulator for one-bit transmitters
site_dir: site
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# tools/site_hooks.py makes the pages under api/ and commands/, and the tutorials' notebooks.
hooks: [tools/site_hooks.py]

nav:
  - Start:
      - index.md
      - Tutorials:
          - tutorials/paper.md
          - tutorials/mask.md
          - tutorials/pin.md
          - tutorials/carrier.md
      - glossary.md
  - Guide:
      - Using txsim:
          - command-line.md
          - design.md
          - python.md
          - sweeps.md
      - The simulation:
          - model.md
          - estimators.md
          - paper.md
          - hardware.md
          - output.md
          - carrier.md
      - Real signals:
          - radio.md
          - loops.md
          - captures.md
          - diagnosis.md
          - streams.md
          - stand-ins.md
      - Sending data:
          - modem.md
          - live.md
          - microcontroller.md
          - firmware.md
          - formats.md
      - development.md
  - Measurements:
      - measurements/capacity.md
      - measurements/schemes.md
      - measurements/hardware.md
      - measurements/output.md
      - measurements/carrier.md
      - measurements/modem.md
      - measurements/receiver.md
      - measurements/firmware.md
      - measurements/speed.md
  - Commands: commands/
  - Python reference: api/

theme:
  name: material
  custom_dir: tools/site_parts/theme
  font: false
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
    - toc.follow

extra_css: [assets/manual.css]
extra:
  generator: false
  # Without a script of this name, the offline plugin would load one from a CDN.
  polyfills: [assets/iframe-worker.js]

markdown_extensions:
  - admonition
  - attr_list
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as on GitHub, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [tools/site_parts/docstrings.py]
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, returns_multiple_items: false,
                                returns_named_value: false}
            filters: ["!^_", "^__call__$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 88
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
