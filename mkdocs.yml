site_name: mcstudy
site_description: Monte Carlo studies of Kalman filters
# So that the built site opens from a folder too.
use_directory_urls: false
strict: true
hooks: [docs/site_hooks.py]
exclude_docs: "*.py"
not_in_nav: source/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            filters: ["!^_"]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # Headings get the anchors that they have in plain Markdown viewers.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - Start:
      - What mcstudy is: index.md
      - first-study.md
  - Tasks:
      - initial-estimates.md
      - noise.md
      - own-filter.md
      - tutorial.md
      - hysteresis.md
      - large-studies.md
      - robustness.md
      - restoring-forces.md
  - Theory:
      - theory.md
      - filters.md
      - comparing.md
      - statistics.md
      - identification.md
      - reproduction.md
  - Reference:
      - gallery.md
      - commands.md
      - study-files.md
      - models.md
      - elements.md
      - signals.md
      - formats.md
      - python.md
      - api.md
      - writing-filters.md
      - store.md
      - gpus.md
      - clusters.md
      - platforms.md
      - performance.md
      - development.md
