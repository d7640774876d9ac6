site_name: ferel
use_directory_urls: false # so that the site also opens from a disk
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.tabs, navigation.top]

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial:
      - tutorial/footbridge.md
      - gallery.md
  - How-to guides:
      - how-to/choose-a-method.md
      - how-to/systems.md
      - how-to/office-frame.md
      - how-to/bridge.md
      - how-to/lifetime.md
      - how-to/design.md
      - how-to/optimise.md
      - how-to/scatter.md
      - how-to/data.md
      - how-to/existing-structure.md
      - how-to/fragility.md
      - how-to/pictures.md
      - how-to/reports.md
      - how-to/long-studies.md
      - how-to/add-a-method.md
      - how-to/add-an-element.md
  - Reference:
      - Structures:
          - reference/modelling.md
          - reference/moving-loads.md
          - reference/materials.md
          - reference/plane.md
          - reference/meshes.md
          - reference/mesh-files.md
          - reference/joints.md
          - reference/dynamics.md
          - reference/records.md
          - reference/nonlinear.md
          - reference/model-check.md
          - reference/suitability.md
      - Uncertainty:
          - reference/distributions.md
          - reference/copulas.md
          - reference/random-fields.md
          - reference/periods.md
          - reference/standards.md
          - reference/evidence.md
      - Methods:
          - reference/form-sorm.md
          - reference/sampling.md
          - reference/active-learning.md
          - reference/response-surfaces.md
      - Answers:
          - reference/results.md
          - messages.md
      - Running:
          - reference/command-line.md
          - reference/cache.md
          - reference/worker-checks.md
      - API:
          - reference/api/femcore.md
          - reference/api/reliability.md
          - reference/api/coupling.md
          - reference/api/plot.md
          - reference/api/extension.md
  - Theory:
      - theory/variables.md
      - theory/form-sorm.md
      - theory/failure-modes.md
      - theory/sampling.md
      - theory/kriging.md
      - theory/chaos.md
      - theory/auto.md
      - theory/periods.md
      - theory/updating.md
      - theory/response-surfaces.md
      - theory/finite-elements.md
      - theory/bibliography.md
  - Measurements:
      - accuracy.md
      - validation.md
      - performance.md
  - Architecture: architecture.md
