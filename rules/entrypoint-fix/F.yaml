format_version: 1
scenario: F
title: Disclosed quantity
required: no
steps:
  - {use: disclosed, ids: F.1-F.4}
