site_name: mmc_fast
site_description: The mass of a τ pair by the Missing Mass Calculator
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another site
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - Guides:
      - inputs.md
      - layouts.md
      - outputs.md
      - systematics.md
      - separation.md
      - spins.md
      - bbtautau.md
      - migrating.md
      - clusters.md
  - conventions.md
  - glossary.md
  - reference.md
  - Studies:
      - method.md
      - validation.md
      - performance.md
  - Contributors:
      - contributing.md
      - architecture.md
