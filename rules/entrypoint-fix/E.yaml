format_version: 1
scenario: E
title: Minimum quantity
required: no
steps:
  - {use: minimum, ids: E.1-E.5}
