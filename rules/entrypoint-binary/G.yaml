format_version: 1
scenario: G
title: Minimum quantity
required: no
steps:
  - {use: minimum, ids: G.1-G.5}
