# conda supplies Python and pip; pyproject.toml lists the rest. This file has not been tested.
name: riskdp
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint .ci/constraints.txt
      - --editable .[book,lectures]
